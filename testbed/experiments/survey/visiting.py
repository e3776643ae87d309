"""What happens at one stop of the probes: soundings, and in the second pass the frames."""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from statistics import fmean, stdev

import numpy as np

from controller.errors import RunError
from controller.loop import OnFrame, PlannedRound, run_rounds, store_round
from controller.network import Network
from controller.record import Record
from controller.results import OUT_OF_RANGE, FrameResult, Round, Sounding
from controller.settings import NetworkSettings, Point
from controller.solving import Solver
from nodes.arrays import Samples
from nodes.phy.measurement import Measurement
from testbed.config.survey import SurveySettings
from testbed.experiments.survey.design import predicted
from testbed.experiments.survey.phases import Frozen, against, links_of, mean_f, mean_links
from testbed.records.survey import Design, Reading, Visit

Stops = Mapping[str, str]
"""Each probe's position."""

_WEAKEST_REFERENCE = 10 ** (-15 / 10)  # at which one sounding gives a phase to about 4°
_ATTEMPTS = 3  # at the frames that are wanted, in case some are spoilt
_Z_95 = 1.96
_OUT_OF_RANGE = Measurement(0.0, 0.0, 0.0, 0, 0)


class Visitor:
    """Its generators yield each round once it is stored, and return what the rounds showed."""

    def __init__(
        self,
        network: Network,
        record: Record,
        survey: SurveySettings,
        point: Point,
        on_frame: OnFrame | None,
    ) -> None:
        self._network, self._record, self._survey = network, record, survey
        self._point, self._on_frame = point, on_frame
        self._told_weak: set[str] = set()

    def look(self, probe_names: Sequence[str]) -> dict[str, Samples]:
        """Sound once, store nothing, and return the links of the probes that are heard."""
        return self._referenced(self._network.sound(), probe_names)

    def sound(
        self, stops: Stops, number: int
    ) -> Generator[Round, None, tuple[Samples, dict[str, Samples]]]:
        """Return f, and each probe's links, which are zero if it is out of range."""
        self._network.start_anew()  # a probe's level and timing are others now
        point, rows, fs = self._at(stops, f"pass {number}"), defaultdict(list), []
        for _ in range(self._survey.soundings):
            sounding = self._whole_sounding(stops)
            yield store_round(self._network, self._record, point, [sounding], ())
            for probe, links in self._referenced(sounding, list(stops)).items():
                rows[probe].append(links)
            if sounding.forecast:
                heard = sounding.forecast.heard
                fs.append(np.atleast_2d(heard.f / np.sqrt(heard.relay_noise)))
        nothing = no_links(self._network.settings)
        links_by_probe = {probe: mean_links(rows.get(probe, [nothing])) for probe in stops}
        return mean_f(fs or [nothing[:, 1:]]), links_by_probe

    def measure(
        self, visits: Sequence[Visit], designs: Sequence[Design], frames: int
    ) -> Generator[Round, None, list[Reading]]:
        """Send each design's frozen weights in `frames` frames, and return what the probes got."""
        stops = {visit.probe: visit.position for visit in visits}
        found: dict[tuple[str, str, int], list[Measurement]] = defaultdict(list)
        for attempt in range(_ATTEMPTS):
            due = [
                (design, frames - min(len(found[p, design.scheme, design.pool]) for p in stops))
                for design in (designs if frames else ())
                if design.weights
            ]
            if not (planned := list(self._planned(stops, due))):
                break
            if attempt:
                self._whole_sounding(stops)
            rounds = run_rounds(
                self._network, self._record, (p for _, p in planned), None, self._on_frame
            )
            for result, (pool, _) in zip(rounds, planned, strict=True):
                yield result
                for frame, probe in itertools.product(result.frames, stops):
                    if heard := _heard(frame, probe):
                        found[probe, frame.scheme, pool].append(heard)
        return [
            _reading(visit, design, found[visit.probe, design.scheme, design.pool][:frames])
            for visit in visits
            for design in designs
        ]

    def _at(self, stops: Stops, step: str) -> Point:
        return replace(self._point, values={"position": ",".join(stops.values()), "step": step})

    def _planned(
        self, stops: Stops, due: Sequence[tuple[Design, int]]
    ) -> Iterator[tuple[int, PlannedRound]]:
        """Yield pools and rounds, in which each design gets the frames that are `due` to it."""
        for pool in self._survey.pools:
            of_pool = [(self._frozen(d), d.scheme, count) for d, count in due if d.pool == pool]
            for lap in range(max((count for *_, count in of_pool), default=0)):
                solvers = {name: solver for solver, name, count in of_pool if count > lap}
                yield pool, PlannedRound(self._at(stops, f"pool {pool}"), lap, solvers)

    def _frozen(self, design: Design) -> Solver:
        return Solver(design.scheme, Frozen(design.group_weights, design.f, self._survey.reference))

    def _whole_sounding(self, stops: Stops) -> Sounding:
        """Sound until no transmitter, probe or reference is away for a fault of its own."""
        settings, reference = self._network.settings, self._survey.reference
        needed = {*(node.name for node in settings.transmitters), *stops, reference}
        deadline = time.monotonic() + settings.timing.join_timeout_s
        while True:
            sounding = self._network.sound()
            away = {
                name: failure
                for name, failure in sounding.failures.items()
                if name in needed and (failure.kind != OUT_OF_RANGE or name == reference)
            }
            if not away:
                self._check_reference(sounding)
                return sounding
            if time.monotonic() > deadline:
                name, failure = next(iter(away.items()))
                raise RunError(failure.cause, "Mend that, and go on with --resume.", node=name)

    def _referenced(self, sounding: Sounding, probes: Sequence[str]) -> dict[str, Samples]:
        """The reference hears the same burst, so even that burst's phase noise drops out."""
        reference = self._survey.reference and links_of(sounding, self._survey.reference)
        heard = {p: links for p in probes if (links := links_of(sounding, p)) is not None}
        if not isinstance(reference, np.ndarray):
            return heard
        width = len(reference) // len(sounding.groups)
        return {probe: against(links, reference, width) for probe, links in heard.items()}

    def _check_reference(self, sounding: Sounding) -> None:
        reference, network = self._survey.reference, self._network
        if reference and (links := links_of(sounding, reference)) is not None:
            snrs = np.mean(abs(links) ** 2, axis=0) * network.plan.sounding
            for node, level in zip(network.settings.transmitters, snrs, strict=True):
                if 0 < level < _WEAKEST_REFERENCE and node.name not in self._told_weak:
                    self._told_weak.add(node.name)
                    network.note(
                        "reference",
                        f"{reference} hears {node.name} at only {10 * math.log10(level):.0f} dB, "
                        "so that phase is not held well. Move the reference, and begin anew.",
                    )


def no_links(settings: NetworkSettings) -> Samples:
    return np.zeros((settings.frame.subcarriers, len(settings.transmitters)), complex)


def _heard(frame: FrameResult, probe: str) -> Measurement | None:
    return _OUT_OF_RANGE if probe in frame.out_of_range else frame.measurement(probe)


def _reading(visit: Visit, design: Design, frames: Sequence[Measurement]) -> Reading:
    """The standard error is that of the measurements, or their scatter if that is larger."""
    first = design.predicted_snr.get(visit.position)
    head = visit.position, design.scheme, design.pool, len(frames), first
    if not (frames and design.weights):
        return Reading(*head, None, None, None)
    resounded = predicted(design.f, [visit], design.group_weights)[visit.position]
    resounded *= any(each != _OUT_OF_RANGE for each in frames)
    snrs = [found.snr for found in frames]
    error = fmean(found.snr_high - found.snr_low for found in frames) / (2 * _Z_95)
    error = max(error, stdev(snrs) if len(snrs) > 1 else 0.0) / math.sqrt(len(snrs))
    return Reading(*head, resounded, fmean(snrs), error)
