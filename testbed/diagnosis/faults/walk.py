"""A radio whose transmit phase walks away from its receive phase, at the rate q in rad² a second.

A relay sends on the carrier that it hears, so only its own TX-to-RX walk turns its links against
the source's. Between two soundings, the logarithm of the ratio of two links changes by a + jφ.
Noise and a moving room give a and φ the same variance. The errors of the relays' locks, of variance
p each, and the walk add to φ alone:

    E[φ² − a²] = 2 Σ p + q Δt

Through a cable there is no lock and no room, and the phase is seen as it is.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from controller import results
from nodes.arrays import Reals, Samples
from nodes.decibels import DB_PER_NEPER
from testbed import records
from testbed.diagnosis.cases import LEAST_SHARE, Case
from testbed.diagnosis.faults import drift
from testbed.diagnosis.observations import Fitted
from testbed.diagnosis.setup import Setup
from testbed.findings import NETWORK, Diagnosis, Finding, Remedy, named

_LEAST_STEPS = 5
_LEAST_PRECISION = 10.0  # a link's power over its variance
_OUTLIER = 25.0  # times the median square, which is 3.4 σ. A radio that opens again jumps.
_SIGMAS = 3.0
_DEEP_FADING = 0.2  # E[a²], from which motion gives φ more variance than a
_WRAPPING = 2.0  # rad² between two soundings, above which whole turns go unseen
_STEADY_SIZE = 0.15  # the deviation of a link's size over its mean
_JUDGED_S = 0.1  # over which a loopback's walk is judged


class SoundedSeries(NamedTuple):
    """The links of successive soundings, (soundings, M, 1 + R), with the source first."""

    seconds: Reals
    links: Samples
    variance: Reals
    noise: Reals

    @classmethod
    def of(
        cls, soundings: Iterable[results.Sounding | records.StoredSounding], cycle_s: float
    ) -> Self | None:
        """Take the middle subband, of those with the most destinations and the latest subbands."""
        if not (heard := [each for each in soundings if each.groups]):
            return None
        most = max(reversed(heard), key=lambda each: len(each.destinations))
        count = len(most.groups)
        alike = [s for s in heard if (s.destinations, len(s.groups)) == (most.destinations, count)]
        middle = [each.groups[count // 2] for each in alike]
        return cls(
            np.array([each.cycle * cycle_s for each in alike]),
            np.array([np.column_stack([c.d, c.g]) for c in middle]),
            np.array([np.column_stack([c.d_variance, c.g_variance]) for c in middle]),
            np.array([c.destination_noise[:, None] for c in middle]),
        )


class PhaseWalk(NamedTuple):
    rate: float
    """The rate q. Noise is taken out of it, so it may be negative."""
    step_s: float
    """The mean time between two soundings."""
    is_clear: bool
    """Whether φ is too large to be noise, motion and the locks' errors."""
    against: int
    """The source, which is 0, or a relay, whose own walk is then part of `rate`."""

    def degrees_in(self, seconds: float) -> float:
        return math.degrees(math.sqrt(max(self.rate, 0) * seconds))


def over_the_air(series: SoundedSeries, locks: Reals | None = None) -> dict[int, PhaseWalk]:
    """Return the walk of each relay that shares a destination with another transmitter.

    `locks` has each transmitter's p. A record lacks them, so a link's whole relative variance then
    stands for it. If the source is not heard beside a relay, that relay's steadiest pair counts.
    """
    steps_s, links, variance = np.diff(series.seconds), series.links, series.variance
    if (counts := steps_s > 0).sum() < _LEAST_STEPS:  # a resumed run counts its cycles anew
        return {}
    each = np.divide(abs(links) ** 2, variance, out=np.zeros(links.shape), where=variance > 0)
    precision = np.median(each, axis=0) * each.all(axis=0)
    step_s = float(steps_s[counts].mean())

    def against(relay: int, other: int) -> PhaseWalk | None:
        pair = [relay, other]
        weaker = precision[:, pair].min(axis=1)
        if weaker[best := weaker.argmax()] < _LEAST_PRECISION:
            return None
        ratio = links[:, best, relay] / links[:, best, other]
        change = np.log(ratio[1:] / ratio[:-1])[counts]
        turned, resized = _mean_square(change.imag), _mean_square(change.real)
        otherwise = resized + 2 * np.sum(
            1 / precision[best, pair] if locks is None else locks[pair]
        )
        # The logarithm of a ratio of two mean squares of n values has the variance 4 / n.
        margin = math.exp(_SIGMAS * math.sqrt(4 / _independent(change.imag)))
        is_clear = resized < _DEEP_FADING and turned > otherwise * margin
        return PhaseWalk(float(turned - otherwise) / step_s, step_s, bool(is_clear), other)

    walks, relays = {}, range(1, links.shape[2])
    for relay in relays:
        pairs = (against(relay, other) for other in relays if other != relay)
        if walk := against(relay, 0) or min(filter(None, pairs), default=None):
            walks[relay] = walk
    return walks


def through_a_cable(
    seconds: Reals, phases: Reals, variance: float, span_s: float
) -> tuple[Fitted, float]:
    """Return the walk's degrees rms in one second, and the steady drift in hertz.

    Each phase, in radians, is a mean over `span_s` with noise of `variance`. So the steps have the
    variance q·(Δt − span_s / 3) + 2·variance.
    """
    steps, apart_s = np.angle(np.exp(1j * np.diff(phases))), np.diff(seconds)
    slope, weights = steps.sum() / apart_s.sum(), 1 / (apart_s - span_s / 3)
    total = weights @ (steps - slope * apart_s) ** 2 / (steps.size - 1)
    walk = math.sqrt(max(total - 2 * variance * weights.mean(), 0))
    spread = total * math.sqrt(2 / (steps.size - 1))
    error = spread / (2 * max(walk, math.sqrt(spread), 1e-30))
    return Fitted(math.degrees(walk), math.degrees(error)), float(slope / (2 * np.pi))


def remedy(setup: Setup) -> Remedy:
    """Only younger weights help, so the frame is shortened as it is against any drift."""
    by_hand = (
        "The TX and RX synthesisers walk apart, which no reference mends. Let the radios warm up "
        "out of draughts, and check that their cables and antennas hold still."
    )
    return replace(drift.remedy(setup), by_hand=by_hand)


def check_network(
    setup: Setup, soundings: Sequence[results.Sounding], cycle_s: float, powers: Reals
) -> Iterator[Finding]:
    """Check each transmitter's phase, and whether a walk moves it. `powers` are the soundings'."""
    if not (series := SoundedSeries.of(soundings, cycle_s)) or series.seconds.size < 3:
        return
    locks = np.median([s.uncertainty.phase_variance for s in soundings if s.uncertainty], axis=0)
    names, walks = setup.transmitters, over_the_air(series, locks)
    for relay, walk in walks.items():
        degrees = walk.degrees_in(walk.step_s)
        text = f"{walk.degrees_in(1):.1f}° rms in 1 s"
        if walk.against:
            text += f" together with {names[walk.against]}"
        text += f", or {degrees:.1f}° between two soundings"
        if not walk.is_clear:
            text += ", which noise, motion or its lock may explain"
        status = drift.THRESHOLD_DEG.status(degrees) if walk.is_clear else "ok"
        yield Finding(names[relay], "TX-to-RX walk", status, text, str(remedy(setup)))

    walking = {i for relay, w in walks.items() if w.is_clear for i in (relay, w.against)}
    wander = drift.phase_wander(series.links * np.sqrt(powers / series.noise), setup.frame.symbols)
    for index in np.flatnonzero(np.isfinite(wander)).tolist():
        degrees, seconds = math.degrees(wander[index]), np.ptp(series.seconds)
        text = f"{degrees:.1f}° rms against the other transmitters, over {seconds:.1f} s"
        # The relays follow the source's phase, so a walk against it is theirs.
        status = "ok" if index == 0 and walking else drift.THRESHOLD_DEG.status(degrees)
        advice = remedy(setup) if index in walking else drift.remedy(setup)
        yield Finding(names[index], "phase stability", status, text, advice.by_hand)
    if not np.isfinite(wander).any():
        text = "no destination hears two transmitters, so no phases are combined"
        yield Finding(NETWORK, "phase stability", "ok", text)


def check_cable(setup: Setup, name: str, walk_deg: Fitted, drift_hz: float) -> Finding:
    degrees = walk_deg.value * math.sqrt(_JUDGED_S)
    text = (
        f"TX walks against RX by {walk_deg.value:.1f}° ± {walk_deg.error:.1f}° rms in 1 s, or "
        f"{degrees:.1f}° in {1e3 * _JUDGED_S:g} ms, and drifts by {drift_hz:+.2f} Hz"
    )
    status = drift.THRESHOLD_DEG.status(degrees)
    return Finding(name, "phase stability", status, text, str(remedy(setup)))


def explain(case: Case) -> Iterator[Diagnosis]:
    """The links' phases move between soundings, and neither their sizes nor the locks show it.

    The budget charges drift only as far as small errors reach, and leaves a wide turn unexplained.
    """
    if not (case.led_by("drift") or case.led_by("unexplained")):
        return
    part_db = case.part_db("drift") + max(case.part_db("unexplained"), 0)
    run = case.tally.run
    cycle_s = case.setup.frame.cycle / run.about["sample_rate"]
    if not (series := SoundedSeries.of(run.soundings(case.latest_rounds), cycle_s)):
        return
    # A phase of variance v takes at most exp(−v) from a beam.
    least = LEAST_SHARE * part_db / DB_PER_NEPER
    sizes = abs(series.links)  # motion that was predicted leaves only small steps, but shows here
    holds = np.mean(sizes.std(axis=0) <= _STEADY_SIZE * sizes.mean(axis=0), axis=0) >= 0.5
    clear = {
        case.setup.transmitters[relay]: walk
        for relay, walk in over_the_air(series).items()
        if walk.is_clear and walk.rate * case.frame.weights_age_s > least and holds[relay]
    }
    if not clear:
        return
    fastest = max(clear.values())
    speed = f"{fastest.degrees_in(1):.0f}°"
    if fastest.rate * fastest.step_s > _WRAPPING:
        speed += " or more"
    seen = f"the phase of {named(clear)} walks, the fastest by {speed} in 1 s"
    yield Diagnosis("TX-to-RX walk", f"{case.share(part_db)}: {seen}", remedy(case.setup))


def _independent(steps: Reals) -> float:
    """Return how many independent squares the steps are worth. Those of slow motion are alike."""
    alike = np.clip(steps[1:] @ steps[:-1] / (steps @ steps or 1), 0, 1) ** 2
    return max(float(steps.size * (1 - alike) / (1 + alike)), 1.0)


def _mean_square(values: Reals) -> float:
    return float(np.minimum(values**2, _OUTLIER * np.median(values**2)).mean())
