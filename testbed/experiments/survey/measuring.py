"""The frames of a second visit, and what they show of each design."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean, stdev, variance

from controller.beamforming import Weights, snr
from controller.loop import PlannedRound
from controller.results import FrameResult
from controller.settings import Point
from controller.solving import Solver
from nodes.phy.measurement import Measurement
from testbed.analysis.intervals import Z_95, mean_of
from testbed.config.load import Config
from testbed.config.sweep import in_words
from testbed.experiments.executor import Executor
from testbed.experiments.survey.frozen import Frozen
from testbed.experiments.survey.links import as_channels
from testbed.experiments.survey.visiting import values_at, whole_sounding
from testbed.records.survey import Design, Reading, Visit

_FRAMES = 11
_ATTEMPTS = 3  # at the frames that are wanted, in case some are spoilt
_SHORTEST_S, _LONGEST_S = 2.0, 10.0  # of a visit's frames, where the links move
_GOOD_ERROR = 0.05  # relative, which is a 95% interval of about ±0.4 dB
_OUT_OF_RANGE = Measurement(0.0, 0.0, 0.0, 0, 0)


class Meter:
    """Sends each design's frozen weights to the probes, visit after visit."""

    def __init__(self, executor: Executor, config: Config, designs: Sequence[Design]) -> None:
        assert config.survey is not None
        self._executor, self._config, self._survey = executor, config, config.survey
        self._designs = designs
        reference = self._survey.reference
        self._frozen = {
            d: Solver(d.scheme, Frozen(Weights.stack(d.group_weights), d.f, reference))
            for d in designs
            if d.weights
        }
        # Of the present visit:
        self._stops: dict[str, str] = {}
        self._found: dict[tuple[str, Design], list[tuple[Measurement, float]]] = defaultdict(list)
        """Each frame's measurement at a probe, and what its own sounding predicted."""

    def measure(self, visits: Sequence[Visit], *, links_move: bool) -> list[Reading]:
        """Where the links move, frames go on until their means are good, or the time is up."""
        self._stops = {visit.probe: visit.position for visit in visits if not visit.failure}
        self._found.clear()
        network, frames = self._executor.network, self._config.rounds or _FRAMES
        timeline = network.pipeline.timeline
        first_cycle = timeline.next_cycle
        while True:
            self._send(frames)
            readings = [self._reading(v, d, links_move) for v in visits for d in self._designs]
            spent_s = (timeline.next_cycle - first_cycle) * network.settings.cycle_s
            measured = [each for each in readings if each.measured_snr]
            if not (links_move and measured):
                return readings
            is_good = spent_s >= _SHORTEST_S and all(map(_is_good, measured))
            more = min(2 * frames, int(frames * _LONGEST_S / spent_s))
            if is_good or more <= frames:
                return readings
            frames = more

    def _send(self, frames: int) -> None:
        """Send until every probe has so many frames of each design."""
        for attempt in range(_ATTEMPTS if self._stops else 0):
            if not (due := list(self._due(frames))):
                return
            if attempt:
                whole_sounding(self._executor, self._survey, self._stops)
            planned = (
                PlannedRound(point, lap, {d.scheme: self._frozen[d] for d in ds})
                for point, lap, ds in due
            )
            for (*_, designs), result in zip(due, self._executor.send_rounds(planned), strict=True):
                for design, frame in zip(designs, result.frames, strict=True):
                    self._take(design, frame)

    def _due(self, frames: int) -> Iterator[tuple[Point, int, list[Design]]]:
        """Yield each round's point, its lap, and its designs, which have one format.

        The pools take turns, so that moving links weigh on all alike.
        """
        counts = {d: min(len(self._found[p, d]) for p in self._stops) for d in self._frozen}
        laps = range(min(counts.values(), default=frames), frames)
        for point, lap, pool in itertools.product(self._config.points, laps, self._survey.pools):
            values = values_at(self._stops, f"pool {pool}") | dict(point.values)
            here, key = replace(point, values=values), (in_words(point.values), pool)
            due = [d for d in counts if (d.point, d.pool) == key and counts[d] <= lap]
            for in_format, designs in itertools.groupby(due, partial(_in_its_format, here)):
                yield in_format, lap, list(designs)

    def _take(self, design: Design, frame: FrameResult) -> None:
        for probe in self._stops:
            if heard := _OUT_OF_RANGE if probe in frame.out_of_range else frame.measurement(probe):
                self._found[probe, design].append((heard, frame.predicted_snr(probe) or 0.0))

    def _reading(self, visit: Visit, design: Design, links_move: bool) -> Reading:
        found, first = self._found[visit.probe, design], design.predicted_snr.get(visit.position)
        head = visit.position, design.scheme, design.pool, len(found), first
        if not found:
            return Reading(*head, None, None, None, design.point)
        frames, predicted = zip(*found, strict=True)
        if all(each == _OUT_OF_RANGE for each in frames):
            resounded = 0.0
        elif links_move:  # the visit's first soundings are then only of one moment
            resounded = fmean(predicted)
        else:
            weights = Weights.stack(design.group_weights)
            resounded = float(snr(as_channels(design.f, [visit.links]), weights)[0])
        mean = fmean(each.snr for each in frames)
        delivered = fmean(1 - m.packet_errors / m.packets if m.packets else 0 for m in frames)
        # Each frame brings a sounding, so the middle one has had half of those at its point.
        sent = len(frames) * len(self._frozen) / len(self._config.points)
        averaged = self._survey.soundings + sent / 2
        error = _error_in_motion(frames) if links_move else standard_error(frames, averaged)
        return Reading(*head, resounded, mean, error, design.point, delivered)


def _in_its_format(point: Point, design: Design) -> Point:
    """A design from before formats were stored has none."""
    if design.modulation is None:
        return point
    return replace(point, modulation=design.modulation, code_rate=design.code_rate)


def standard_error(frames: Sequence[Measurement], averaged: float) -> float:
    """Return the standard error of the frames' mean SNR, where the links stand still.

    What they scatter beyond their own errors is the transmitters' phase noise. The weights follow
    phases that are `averaged` over so many soundings, so all frames share that part of it.
    """
    count, own = len(frames), _own_error(frames) ** 2
    beyond = max(variance(each.snr for each in frames) - own, 0) if count > 1 else 0.0
    beyond *= (count - 1) / max(count - 3, 1)  # as Student's t, since few frames show it roughly
    return math.sqrt((own + beyond) / count + beyond / averaged)


def _error_in_motion(frames: Sequence[Measurement]) -> float:
    """Return the mean's standard error where links move, and so neighbouring frames are alike."""
    snrs = [each.snr for each in frames]
    if len(snrs) == 1:
        return max(_own_error(frames), snrs[0])  # as in Rayleigh fading
    mean = mean_of(snrs, serial=True)
    independent = max(_own_error(frames), stdev(snrs)) / math.sqrt(len(snrs))
    return max(independent, (mean.high - mean.value) / Z_95)


def _own_error(frames: Sequence[Measurement]) -> float:
    return fmean(each.snr_high - each.snr_low for each in frames) / (2 * Z_95)


def _is_good(reading: Reading) -> bool:
    return (reading.standard_error or 0) <= _GOOD_ERROR * (reading.measured_snr or 0)
