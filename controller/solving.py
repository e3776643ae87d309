"""Getting a scheme's weights for the next cycle.

In virtual time the air waits for the solve, and a stated latency stands for its duration. In real
time the solve runs beside the loop, and the newest that has finished counts.
"""

import math
import time
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from controller.beamforming import ChannelError, Channels, Context, PastFrame, Scheme, call_on_band
from controller.beamforming.band import notes_of
from controller.beamforming.model import relay_snr
from controller.network import Network
from controller.results import Sounding, Transmission
from controller.settings import Point
from controller.timing.timeline import GRANTING_S
from controller.transmission.weights import Solved, as_sent

_HISTORY = 8  # frames
_LONGEST_ERROR = 500
_TIMED_SOLVES = 3  # of which the quickest tells how fast a scheme is

_Arguments = tuple[Channels, list[Context]]
"""Of a scheme: the channels that it is to serve, and a context for each subband."""


class Solver:
    """One scheme, with what it has solved and sent."""

    def __init__(self, name: str, scheme: Scheme, latency_s: float = 0.0) -> None:
        self._name, self._scheme, self._latency_s = name, scheme, latency_s
        self._history: deque[list[PastFrame]] = deque(maxlen=_HISTORY)
        """Each frame, with the weights of each of its subbands."""
        self._waiting: dict[int, Sounding] = {}
        """In virtual time, by the cycle in which their solve would be ready."""
        self._worker = ThreadPoolExecutor(1, f"solver {name}")
        self._running: Future[Solved] | None = None
        self._newest: Solved | None = None
        self._seconds: deque[float] = deque(maxlen=_TIMED_SOLVES)
        self._point: Point | None = None
        """Of the latest frame that was solved for."""
        self._standing: dict[Point, Solved] = {}
        """The last answer at each point, since the latest start-up."""

    def observe(self, network: Network) -> None:
        """Call this after each cycle that is collected."""
        pipeline, latency = network.pipeline, self._latency(network)
        if latency and len(pipeline) == pipeline.depth - 1:
            cycle = pipeline.timeline.next_cycle
            self._waiting.pop(cycle - 1, None)
            self._waiting[cycle + latency] = pipeline.forecast(cycle + latency)
        if pipeline.timeline.real_time and self._usual_s > network.settings.cycle_s / 2:
            self._start_if_idle(network, None)  # a slow solve cannot wait for its scheme's turn

    def remember(self, sent: Transmission) -> None:
        measured = {name: each.snr for name, each in sent.measurements.items()}
        results = sent.predicted_snr, measured
        self._history.append(
            [PastFrame(sent.air_time_s, w, *results) for w in sent.weights.split()]
        )

    def can_update(self, network: Network, point: Point) -> bool:
        """Return whether a solve would be in time for a frame that has been granted."""
        pipeline = network.pipeline
        self._take_finished(0)
        if not pipeline.sends_updates or point not in self._standing:
            return False
        if pipeline.timeline.real_time:
            return is_quick(self._usual_s, network.settings.update_window_s)
        return not self._latency_s

    def standing(self, latest: Sounding, point: Point) -> Solved | None:
        """Return the last weights, if they can stand in for fresher ones: for the same nodes."""
        last = self._standing.get(point)
        if last and last.weights and last.sounding.suits(latest):
            return last if last.sounding.failures.keys() == latest.failures.keys() else None
        return None

    def fresh(self, network: Network, latest: Sounding, point: Point, cycle: int) -> Solved | None:
        """Solve for a `cycle` that has been granted. Return `None` if that ends too late."""
        timeline, frame = network.pipeline.timeline, network.settings.frame
        self._take_finished(0)
        if self._running:
            return None
        self._point = point
        arguments = self._arguments(network, latest, cycle)
        if not timeline.real_time:
            return self._keep(self._solve(network, latest, arguments))
        self._running = self._worker.submit(self._solve, network, latest, arguments)
        self._take_finished(timeline.seconds_until(frame.second_window(cycle) - frame.gap // 2))
        return None if self._running else self._newest

    def newest(self, network: Network, latest: Sounding, point: Point) -> Solved | None:
        """Return what may go out in the next cycle, whose forecast is `latest`, if anything."""
        if latest.channels is None:
            return Solved(latest, None)
        timeline, self._point = network.pipeline.timeline, point
        if not timeline.real_time:
            given = self._waiting.get(timeline.next_cycle) if self._latency(network) else latest
            if not (given and given.channels and given.suits(latest)):
                return None
            arguments = self._arguments(network, given, timeline.next_cycle)
            return self._keep(self._solve(network, given, arguments))

        self._start_if_idle(network, latest)
        self._take_finished(timeline.seconds_left - GRANTING_S)
        return self._newest if self._newest and self._newest.sounding.suits(latest) else None

    def lose(self, network: Network, error: BaseException | str) -> str:
        """Tell why a frame is lost, and return that for the record."""
        cause = error if isinstance(error, str) else describe(error)
        network.note("scheme", f"{self._name} loses its frame: {cause}")
        self._standing = {}  # so that its next frame is granted only once it has weights
        return cause

    @property
    def _usual_s(self) -> float:
        return min(self._seconds, default=0.0)

    def _latency(self, network: Network) -> int:
        cycles = math.ceil(round(self._latency_s / network.settings.cycle_s, 6))
        return 0 if network.pipeline.timeline.real_time else cycles

    def _start_if_idle(self, network: Network, latest: Sounding | None) -> None:
        """Solve for the first cycle that the weights can reach, going by the last solve."""
        self._take_finished(0)
        if self._running is None:
            pipeline, seconds = network.pipeline, self._newest.seconds if self._newest else 0.0
            late_s = seconds + GRANTING_S - pipeline.timeline.seconds_left
            later = max(math.ceil(late_s / network.settings.cycle_s), 0)
            cycle = pipeline.timeline.next_cycle + later
            given = latest if latest and not later else pipeline.forecast(cycle)
            arguments = self._arguments(network, given, cycle)
            self._running = self._worker.submit(self._solve, network, given, arguments)

    def _take_finished(self, seconds: float) -> None:
        if self._running and wait([self._running], max(seconds, 0)).done:
            self._keep(self._running.result())
            self._running = None

    def _keep(self, solved: Solved) -> Solved:
        if self._newest and self._newest.sounding.started_up_in != solved.sounding.started_up_in:
            self._standing = {}
        if self._point:
            self._standing[self._point] = solved
        self._newest = solved
        self._seconds.append(solved.seconds)
        return solved

    def _arguments(self, network: Network, given: Sounding, cycle: int) -> _Arguments | None:
        if (forecast := given.forecast) is None:
            return None
        channels, error, names = forecast.channels, forecast.error, given.destinations
        if self._point and (served := self._point.served(self._name, names)) != names:
            channels, error = _of_destinations(channels, error, [*map(names.index, served)])
            names = tuple(served)
        gains = np.atleast_2d(relay_snr(channels, 1.0))
        burst = self._point.burst_format(network.settings.frame) if self._point else None
        burst = burst and burst._replace(relay_gains=gains)
        time_s = network.air_time_s(cycle)
        count = channels.by_subband.rows
        histories = (
            tuple(frame[(2 * k + 1) * len(frame) // (2 * count)] for frame in self._history)
            for k in range(count)
        )
        return channels, [Context(time_s, error, names, each, burst) for each in histories]

    def _solve(self, network: Network, given: Sounding, arguments: _Arguments | None) -> Solved:
        if given.channels is None or arguments is None:
            return Solved(given, None)
        started, limits, (channels, contexts) = time.perf_counter(), network.limits, arguments
        try:
            solutions = call_on_band(self._scheme, channels.subbands, limits, contexts)
            seconds = time.perf_counter() - started
            weights = as_sent(solutions, given.channels, limits, network.settings.direct_links)
        except (Exception, SystemExit) as error:
            return Solved(given, None, time.perf_counter() - started, self.lose(network, error))
        for note in notes_of(solutions):
            network.note("solver", f"{self._name}: {note}")
        return Solved(given, weights, seconds)


def _of_destinations(
    channels: Channels, error: ChannelError, places: list[int]
) -> tuple[Channels, ChannelError]:
    links = {n: getattr(channels, n)[..., places, :] for n in ("g", "g_variance")}
    own = {n: getattr(channels, n)[..., places] for n in ("d", "d_variance", "destination_noise")}
    errors = {n: getattr(error, n)[places] for n in ("correlation", "g_variance", "d_variance")}
    return replace(channels, **links, **own), replace(error, **errors)


def is_quick(solve_s: float, update_window_s: float) -> bool:
    """Return whether a solve leaves half of the window to the reports and the update."""
    return solve_s < update_window_s / 2


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:_LONGEST_ERROR]
