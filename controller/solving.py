"""Getting a scheme's weights for a frame, in one of two ways.

A frame is granted with the scheme's `standing` weights, and `fresh` ones follow in an update. Where
that cannot be, the grant has the `newest` weights, and they stay.

In virtual time the air waits for the solve, and a stated latency stands for its duration. In real
time the solve runs beside the loop, and the newest that has finished counts.
"""

import math
import time
from collections import deque
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

import numpy as np

from controller.beamforming import (
    ChannelError,
    Channels,
    Context,
    PastFrame,
    PowerLimits,
    Scheme,
    call_on_band,
)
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


class Solver:
    """One scheme, with what it has solved and sent. Only `_solve` runs in another thread."""

    def __init__(self, name: str, scheme: Scheme, latency_s: float = 0.0) -> None:
        self._name, self._scheme, self._latency_s = name, scheme, latency_s
        self._answers: dict[Point, Solved] = {}
        """The last at each point since the latest start-up, with the newest at the end."""
        self._seconds: deque[float] = deque(maxlen=_TIMED_SOLVES)
        self._history: deque[list[PastFrame]] = deque(maxlen=_HISTORY)
        """Each frame, with the weights of each of its subbands."""
        self._delayed: dict[int, Sounding] = {}
        """In virtual time: what a scheme with a latency is given for each cycle to come."""
        self._worker = ThreadPoolExecutor(1, f"solver {name}")
        self._running: tuple[Point, Future[Solved]] | None = None
        """In real time: the solve that is under way."""

    def can_update(self, network: Network, point: Point) -> bool:
        """Return whether it has answered at this point, and is quick enough for an update."""
        self._take_finished(0)
        if not network.pipeline.sends_updates or point not in self._answers:
            return False
        if network.pipeline.timeline.real_time:
            return is_quick(self._usual_s, network.settings.update_window_s)
        return not self._latency_s

    def standing(self, latest: Sounding, point: Point) -> Solved | None:
        """Return the last weights, if they can stand in for fresher ones."""
        last = self._answers[point]
        return last if last.weights and last.sounding.is_like(latest) else None

    def fresh(self, network: Network, latest: Sounding, point: Point, cycle: int) -> Solved | None:
        """Solve for a `cycle` that has been granted. Return `None` if that ends too late."""
        timeline, frame = network.pipeline.timeline, network.settings.frame
        self._take_finished(0)
        if self._running:
            return None
        self._start(network, latest, point, cycle)
        self._take_finished(timeline.seconds_until(frame.second_window(cycle) - frame.gap // 2))
        return None if self._running else self._answers[point]

    def newest(
        self, network: Network, latest: Sounding, point: Point, taken: Collection[int]
    ) -> Solved | None:
        """Return what may go out in the next cycle, whose forecast is `latest`, if anything.

        The record knows a round's channels by their sounding's cycle, so that must not be `taken`.
        """
        timeline, frame = network.pipeline.timeline, network.settings.frame

        def will_do(given: Sounding) -> bool:
            return given.suits(latest) and given.cycle not in taken

        if latest.channels is None:
            return Solved(latest, None) if will_do(latest) else None
        if not timeline.real_time:
            given = self._delayed.get(timeline.next_cycle) if self._latency(network) else latest
            if not (given and given.channels and will_do(given)):
                return None
            self._start(network, given, point, timeline.next_cycle)
            return self._answers[point]

        if will_do(latest):
            self._start_if_idle(network, point, latest)
        self._take_finished(timeline.seconds_left - GRANTING_S)
        if not self._answers:
            return None
        solved_at, solved = next(reversed(self._answers.items()))
        has_the_format = solved_at.burst_format(frame) == point.burst_format(frame)
        return solved if has_the_format and will_do(solved.sounding) else None

    def look_ahead(self, network: Network, point: Point) -> None:
        """Call this after each cycle that is received: a slow solve cannot wait for its turn."""
        pipeline, latency = network.pipeline, self._latency(network)
        if latency and len(pipeline) == pipeline.depth - 1:
            cycle = pipeline.timeline.next_cycle
            self._delayed = {due: given for due, given in self._delayed.items() if due >= cycle}
            self._delayed[cycle + latency] = pipeline.forecast(cycle + latency)
        if pipeline.timeline.real_time and self._usual_s > network.settings.cycle_s / 2:
            self._start_if_idle(network, point)

    def remember(self, sent: Transmission) -> None:
        measured = {name: each.snr for name, each in sent.measurements.items()}
        results = sent.predicted_snr, measured
        self._history.append(
            [PastFrame(sent.air_time_s, w, *results) for w in sent.weights.split()]
        )

    def lose(self, network: Network, point: Point, error: BaseException | str) -> str:
        """Drop the weights whose relay protocol has failed. Return why, for the record."""
        self._answers.pop(point, None)
        return self._tell(network, error)

    @property
    def _usual_s(self) -> float:
        return min(self._seconds, default=0.0)

    def _latency(self, network: Network) -> int:
        cycles = math.ceil(round(self._latency_s / network.settings.cycle_s, 6))
        return 0 if network.pipeline.timeline.real_time else cycles

    def _start_if_idle(
        self, network: Network, point: Point, latest: Sounding | None = None
    ) -> None:
        """Solve for the first cycle that the weights can reach, going by the last solve."""
        self._take_finished(0)
        if self._running:
            return
        pipeline, seconds = network.pipeline, self._seconds[-1] if self._seconds else 0.0
        late_s = seconds + GRANTING_S - pipeline.timeline.seconds_left
        later = max(math.ceil(late_s / network.settings.cycle_s), 0)
        cycle = pipeline.timeline.next_cycle + later
        given = latest if latest and not later else pipeline.forecast(cycle)
        if given.channels:
            self._start(network, given, point, cycle)

    def _start(self, network: Network, given: Sounding, point: Point, cycle: int) -> None:
        """In virtual time the answer is there on return."""
        channels, contexts = self._arguments(network, given, point, cycle)
        solve = partial(self._solve, network, given, channels, network.limits, contexts)
        if network.pipeline.timeline.real_time:
            self._running = point, self._worker.submit(solve)
        else:
            self._keep(point, solve())

    def _take_finished(self, seconds: float) -> None:
        if self._running:
            point, future = self._running
            if wait([future], max(seconds, 0)).done:
                self._running = None
                self._keep(point, future.result())

    def _keep(self, point: Point, solved: Solved) -> None:
        any_other = next(iter(self._answers.values()), solved)
        if any_other.sounding.started_up_in != solved.sounding.started_up_in:
            self._answers.clear()
        self._answers.pop(point, None)
        self._answers[point] = solved
        self._seconds.append(solved.seconds)

    def _arguments(
        self, network: Network, given: Sounding, point: Point, cycle: int
    ) -> tuple[Channels, list[Context]]:
        """Return the channels that the scheme is to serve, and a context for each subband."""
        assert given.forecast is not None
        channels, error, names = given.forecast.channels, given.forecast.error, given.destinations
        if (served := point.served(self._name, names)) != names:
            channels, error = _of_destinations(channels, error, [*map(names.index, served)])
            names = tuple(served)
        if burst := point.burst_format(network.settings.frame):
            burst = burst._replace(relay_gains=np.atleast_2d(relay_snr(channels, 1.0)))
        time_s = network.air_time_s(cycle)
        count = channels.by_subband.rows
        histories = (
            tuple(frame[(2 * k + 1) * len(frame) // (2 * count)] for frame in self._history)
            for k in range(count)
        )
        return channels, [Context(time_s, error, names, each, burst) for each in histories]

    def _solve(
        self,
        network: Network,
        given: Sounding,
        channels: Channels,
        limits: PowerLimits,
        contexts: list[Context],
    ) -> Solved:
        assert given.channels is not None
        started = time.perf_counter()
        try:
            solutions = call_on_band(self._scheme, channels.subbands, limits, contexts)
            seconds = time.perf_counter() - started
            weights = as_sent(solutions, given.channels, limits, network.settings.direct_links)
        except (Exception, SystemExit) as error:
            return Solved(given, None, time.perf_counter() - started, self._tell(network, error))
        for note in notes_of(solutions):
            network.note("solver", f"{self._name}: {note}")
        return Solved(given, weights, seconds)

    def _tell(self, network: Network, error: BaseException | str) -> str:
        cause = error if isinstance(error, str) else describe(error)
        network.note("scheme", f"{self._name} loses its frame: {cause}")
        return cause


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
