"""Fitting the cycle to the hosts, before a run in real time. Only `auto` lengths are changed.

The relays first time their work while nobody transmits, which gives the gap. Then the loop is tried
with frames that nobody records, and the part that did not hold is lengthened, until all do.
"""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np
from msgspec.structs import replace

from controller.beamforming import Channels, PowerLimits, Weights, fit_to_limits
from controller.loop import PlannedRound, run_frames
from controller.network import Network
from controller.results import FrameResult, Outcome
from controller.settings import NetworkSettings
from controller.solving import Solver
from nodes.messages import HELD, Scan, Scanned
from nodes.phy.frame import FrameFormat
from nodes.radios.base import LateError, UnderrunError
from nodes.safety import MAX_CYCLE

_SCANS = 8
_HEADROOM = 1.5  # of a relay's turnaround
_WAIT_S = 0.004  # for a core. On a busy host a relay waits longer in under 1% of the frames
_TRIAL_S, _FEWEST_FRAMES = 4.0, 12  # a shorter trial often misses a few spoilt frames in a hundred
_SETTLING = 4  # frames that do not count: the first solve, and the first use of all code
_MOST_SPOILT = 1
_MOST_BEHIND = 0.25  # of the frames
_GAP_GROWTH, _GUARD_GROWTH = 0.25, 0.1  # of the gap, and of the cycle
_LOUD = 1e6  # a relay's gain over its noise, far beyond any limit
_MOST_TRIALS = 10
_TOO_SLOW = LateError.kind, UnderrunError.kind
_OF_A_TRIAL = *_TOO_SLOW, HELD, "clipped", "missing", "radio", "scheme", "unlocked"  # events


@dataclass
class Shortfalls:
    """How many frames of a trial showed each."""

    late_bursts: int = 0
    late_windows: int = 0
    behind: int = 0
    """Those whose weights were older than they should be, as also after an unused cycle."""

    def add(self, result: FrameResult, settings: NetworkSettings) -> None:
        sent = result.transmission
        failures = {**result.latest.failures, **(sent.failures if sent else {})}
        late = {name for name, failure in failures.items() if failure.kind in _TOO_SLOW}
        self.late_bursts += any(node.name in late for node in settings.transmitters)
        self.late_windows += any(node.name in late for node in settings.destinations)
        age = round(sent.weights_age_s / settings.cycle_s) if sent else 0
        self.behind += age > 1 + settings.timing.lead_cycles

    def lengthened(self, frame: FrameFormat, auto: frozenset[str], planned: int) -> FrameFormat:
        """Return the format to try next. It is the same if this one holds, or cannot be helped."""
        gap, guard = frame.gap, frame.guard
        if "gap" in auto and self.late_bursts > _MOST_SPOILT:
            gap += math.ceil(_GAP_GROWTH * frame.gap)
        is_behind = self.behind > _MOST_BEHIND * planned
        if "guard" in auto and (self.late_windows > _MOST_SPOILT or is_behind):
            guard += math.ceil(_GUARD_GROWTH * frame.cycle)
        longer = replace(frame, gap=gap, guard=guard)
        return longer if longer.cycle <= MAX_CYCLE else frame


def scan(network: Network, names: Sequence[str]) -> list[Outcome]:
    """Let these nodes listen some times, and time their hosts."""
    return [network.observe(Scan(), names) for _ in range(_SCANS if names else 0)]


def turnarounds_s(scans: Iterable[Outcome], name: str) -> list[float]:
    return [each.turnaround_s for one in scans if (each := one.results(Scanned).get(name))]


def gap_for(turnaround_s: float, settings: NetworkSettings) -> int:
    """Return the gap, in ticks, that leaves a relay of this turnaround time to spare."""
    seconds = max(_HEADROOM * turnaround_s, turnaround_s + _WAIT_S)
    return round(seconds * settings.sample_rate) + 2 * settings.frame.margin


def fit_gap(network: Network, scans: Sequence[Outcome]) -> None:
    """Lengthen an `auto` gap to what the slowest relay usually needs."""
    settings = network.settings
    if "gap" in _auto_lengths(network):
        each = (turnarounds_s(scans, relay.name) for relay in settings.relays)
        usual_s = max((median(seconds) for seconds in each if seconds), default=0.0)
        gap = gap_for(usual_s, settings)
        longer = replace(settings.frame, gap=gap)
        if settings.frame.cycle < longer.cycle <= MAX_CYCLE:
            network.reframe(longer)


def fit_cycle(network: Network) -> str | None:
    """Lengthen the `auto` lengths of a started network until they hold. Return what they are."""
    if not (auto := _auto_lengths(network)):
        return None
    with network.muting(*_TOO_SLOW):
        relays = [relay.name for relay in network.settings.relays]
        fit_gap(network, scan(network, relays) + scan(network, relays))
    for _ in range(_MOST_TRIALS):
        frame = network.settings.frame
        with network.muting(*_OF_A_TRIAL):
            longer = _try(network, auto)
        network.reframe(longer)  # in any case, so that the run begins as any other
        if longer == frame:
            break
    frame, ms = network.settings.frame, 1e3 / network.settings.sample_rate
    text = (
        f"a cycle of {frame.cycle * ms:.1f} ms, with a gap of {frame.gap * ms:.1f} ms and a guard "
        f"of {frame.guard * ms:.1f} ms"
    )
    network.note("cycle", f"these hosts get {text}", logging.INFO)
    return text


def _auto_lengths(network: Network) -> frozenset[str]:
    """In virtual time no host is too slow."""
    real_time = network.pipeline.timeline.real_time
    return network.settings.timing.auto_lengths if real_time else frozenset()


def _try(network: Network, auto: frozenset[str]) -> FrameFormat:
    """Send frames until the format has held, or fallen short. Return the one to try next."""
    settings, frame, shortfalls = network.settings, network.settings.frame, Shortfalls()
    count = max(round(_TRIAL_S / settings.cycle_s), _FEWEST_FRAMES)
    protocols = "decode-forward" if settings.relays_may_decode else "alamouti", *settings.protocols
    solvers = {name: Solver(name, partial(_trial_weights, name)) for name in protocols}

    def planned() -> Iterator[PlannedRound]:
        for lap in range(_SETTLING + count // len(solvers)):
            if shortfalls.lengthened(frame, auto, count) == frame:
                yield PlannedRound(network.point, lap, solvers)

    frames = (each.frames[name] for each, name in run_frames(network, planned()))
    for result in itertools.islice(frames, _SETTLING * len(solvers), None):
        shortfalls.add(result, settings)
    return shortfalls.lengthened(frame, auto, count)


def _trial_weights(protocol: str, channels: Channels, limits: PowerLimits) -> Weights:
    """Give every relay work. The run's own schemes are left alone, since they keep state."""
    alpha1 = math.sqrt(min(limits.source or math.inf, (limits.total or math.inf) / 2) / 2)
    loud = np.full(channels.f.size, _LOUD) / np.sqrt(channels.relay_noise)
    weights = Weights(loud, 0 * loud, alpha1, 0, 0, protocol=protocol)
    return fit_to_limits(channels, limits, weights)
