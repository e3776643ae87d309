"""The loss budget: predicted less measured SNR, by cause. docs/budget.md has the derivation.

    predicted ──links──▶ SNR over plain noise ──impairments──▶ SINR ──detector──▶ measured

Each step has a function here, which returns its loss and each cause's share of it. Whatever
exceeds what a step can account for is unexplained.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from controller.beamforming import Weights, snr
from controller.results import CAUSES, Budget, Cause, Sounding
from controller.transmission import sensitivity
from nodes.arrays import Mask, Reals
from nodes.messages import Measured, SourceLink
from nodes.phy.frame import FrameFormat
from nodes.phy.levels import COARSE
from nodes.phy.protocols import RelayProtocol, protocol_named

Charge = tuple[float, Mapping[Cause, float]]
"""A loss in decibels, and the proportions in which causes share it."""

_IMPAIRMENTS: tuple[Cause, ...] = ("timing", "distortion", "interference")
_SIGMAS = 3.0
_SUSPECT_DB = 0.3
_MISSED = 0.3  # of an impairment, which may pass for plain noise
_COMPRESSION = 3.0  # a cubic amplifier loses this times √(distortion / signal) of its gain
_CANCELLING_DB = 3.0
_MOST_GROUPS = 8
_CHANCE = 20.0  # noise powers over a burst's symbols, that an impairment's fit takes by chance
_LEAST_ENERGY = 60.0  # the SNR times a burst's symbols. A measurement shows a signal from 8 on


@dataclass(frozen=True)
class _Expected:
    """One destination's prediction, and the mean square of its relative error by cause."""

    snr: float
    estimation: float
    motion: Reals
    phases: Reals
    interference: float
    distortion: float

    @property
    def drift(self) -> Reals:
        """By transmitter."""
        return self.motion + self.phases


class _Received:
    """One destination's bursts. Arrays have a value for each, over that burst's plain noise."""

    def __init__(
        self, frame: FrameFormat, found: Measured, protocol: RelayProtocol, fits: int
    ) -> None:
        bursts = [burst for burst in found.bursts if burst and burst.noise > 0]
        self.signal = np.array([max(each.signal, 0) / each.noise for each in bursts])
        self.signal /= min(len(bursts), protocol.BURSTS) or 1  # other symbols do not add up
        self.wander = np.array([max(each.wander, 0) / each.noise for each in bursts])
        self.settling = np.array([each.settling / each.noise for each in bursts])
        shares = [[getattr(each, cause) / each.noise for cause in _IMPAIRMENTS] for each in bursts]
        self.impairments = np.reshape(shares, (-1, len(_IMPAIRMENTS)))
        self.impairments *= self.impairments > _CHANCE / frame.symbols
        self.disturbance = 1 + self.impairments.sum(axis=1)
        self.snr, self.sinr = self.signal.sum(), np.sum(self.signal / self.disturbance)
        self.gains = len(bursts) - 1 + protocol.BEAMS
        """How many the detector estimates."""
        self.fits = fits
        """The groups of subcarriers, in each of which it does so."""
        timing = np.array([(each.timing, each.leakage) for each in bursts]).reshape(-1, 2)
        whole, leakage = self.signal / [each.noise for each in bursts] @ timing
        self.leakage = float(leakage / whole) if leakage else 0.0
        """Its share of the timing."""

    @property
    def taken(self) -> dict[Cause, float]:
        """The share of `snr` that each impairment takes. They add up to 1 − sinr / snr."""
        shares = self.signal / self.disturbance @ self.impairments / self.snr
        return dict(zip(_IMPAIRMENTS, shares, strict=True))


def explain(
    frame: FrameFormat,
    sounding: Sounding,
    weights: Weights,
    age_s: float,
    found: Mapping[str, Measured],
) -> dict[str, Budget]:
    """Return the budget of each destination that measured any signal.

    There is none where less was predicted than a frame can measure, as in a scheme's null, and
    none for a user's relay protocol, of whose second burst nothing is known.
    """
    budgets: dict[str, Budget] = {}
    if not (protocol := protocol_named(weights.protocol)).BEAMS:
        return budgets
    coarse = {name: r.result for name, r in sounding.reports.items() if r.rounding > COARSE}
    amplifies = weights.protocol == "alamouti"
    coarse_relay = amplifies and any(isinstance(r, SourceLink) for r in coarse.values())
    assert sounding.forecast is not None
    as_sounded = snr(sounding.forecast.present, weights).tolist()
    for name, expected, unmoved in zip(
        sounding.destinations, _expect(sounding, weights, age_s), as_sounded, strict=True
    ):
        if name in found and expected.snr >= least_measurable_snr(frame, weights.rows):
            received = _Received(frame, found[name], protocol, weights.rows)
            if min(received.sinr, found[name].measurement.snr_low) > 0:
                losses = _losses(frame, expected, received, found[name].measurement.snr)
                if coarse_relay or name in coarse:
                    losses = _with_rounding(losses)
                blame = expected.drift if expected.drift.any() else np.eye(expected.drift.size)[0]
                drift_db = losses["drift"] * blame / blame.sum()
                transient_db = _at_the_start_db(received, losses["drift"])
                budgets[name] = Budget(
                    losses,
                    drift_db,
                    transient_db=transient_db,
                    unpredicted_db=float(losses["drift"] * expected.motion.sum() / blame.sum()),
                    foreseen_db=_db(expected.snr / unmoved) if unmoved > 0 else 0.0,
                    echoes_db=losses["timing"] * (1 - received.leakage) * (frame.subcarriers > 1),
                    leakage_db=losses["timing"] * received.leakage,
                )
    return budgets


def least_measurable_snr(frame: FrameFormat, subbands: int) -> float:
    """Return the SNR from which a frame always shows its signal.

    No lower prediction may be compared with a measurement. The detector estimates its gains anew
    in each subband, so the floor rises with their number.
    """
    return _LEAST_ENERGY * math.sqrt(subbands) / frame.symbols


def parts_cancel(parts_db: Reals) -> Mask:
    """Return whether gains and losses, along the last axis, are far larger than their sum.

    The measurements then contradict the model, and no part can be believed.
    """
    whole_db = abs(parts_db.sum(axis=-1))
    cancelled_db = (abs(parts_db).sum(axis=-1) - whole_db) / 2
    return np.asarray(cancelled_db > np.maximum(whole_db, _CANCELLING_DB))


def charge_staleness(
    budgets: Mapping[str, Budget], predicted: Mapping[str, float], now: Mapping[str, float]
) -> dict[str, Budget]:
    """Add to the drift what the weights lost between two soundings: predicted / now."""

    def charged(budget: Budget, stale_db: float) -> Budget:
        losses = {**budget.losses_db, "drift": budget.losses_db["drift"] + stale_db}
        drift_db = budget.drift_db + stale_db / budget.drift_db.size
        moved_db = budget.unpredicted_db + stale_db
        return replace(
            budget, losses_db=losses, drift_db=drift_db, stale_db=stale_db, unpredicted_db=moved_db
        )

    return {
        n: charged(b, _db(predicted[n] / now[n])) for n, b in budgets.items() if predicted.get(n)
    }


def may_hide_distortion(budget: Budget) -> bool:
    """A compressed relay forwards less noise, so its distortion must be looked for on purpose."""
    return budget.losses_db["unexplained"] + budget.losses_db["distortion"] > _SUSPECT_DB


def _expect(sounding: Sounding, weights: Weights, age_s: float) -> list[_Expected]:
    """The relative errors are the means over some groups of subcarriers, spread over the band."""
    assert sounding.forecast is not None
    uncertainty = sounding.forecast.uncertainty
    if protocol_named(weights.protocol).DECODES:  # nothing on the first hop is passed on
        nothing = np.zeros_like(uncertainty.interference)
        uncertainty = replace(uncertainty, f_motion=nothing, interference=nothing)

    groups, subbands = sounding.groups, weights.split()

    def by_cause(group: int) -> tuple[Reals, ...]:
        s = sensitivity.sensitivity(groups[group], subbands[group])
        squares = np.maximum(s.snr, 1e-30) ** 2
        motion = sensitivity.from_motion(s, uncertainty, age_s)
        compression = sensitivity.from_compression(s, sounding.compression)
        # A compressed source has another gain in frames than in whole soundings, as if f moved.
        # That is tracked twice, in f and in g·|f|.
        feigned = 2**2 * compression
        motion *= (1 - feigned / motion.sum(axis=1).clip(feigned + 1e-300))[:, None]
        return (
            sensitivity.from_estimation(s, uncertainty) / squares,
            motion / squares[:, None],
            sensitivity.from_phases(s, uncertainty) / squares[:, None],
            sensitivity.from_interference(s, uncertainty) / squares,
            compression / squares,
        )

    each = map(by_cause, range(0, weights.rows, math.ceil(weights.rows / _MOST_GROUPS)))
    means = (np.mean(cause, axis=0) for cause in zip(*each, strict=True))
    return list(map(_Expected, snr(sounding.forecast.channels, weights), *means))


def _losses(
    frame: FrameFormat, expected: _Expected, received: _Received, measured: float
) -> dict[Cause, float]:
    pilots_db = _pilot_noise_db(frame, received)
    losses = dict.fromkeys(CAUSES, 0.0)
    charges: list[Charge] = [
        _in_the_links(frame, expected, received),
        (_db(received.snr / received.sinr), received.taken),
        (pilots_db, {"estimation": 1.0}),
        _in_the_detector(received, _db(received.sinr / measured) - pilots_db),
    ]
    for loss_db, shares in charges:
        for cause, share in shares.items():
            losses[cause] += float(loss_db * share / sum(shares.values())) if share else 0.0
    whole_db = _db(expected.snr / measured)
    losses["unexplained"] += whole_db - sum(losses.values())
    if parts_cancel(np.array([*losses.values()])):
        return {**dict.fromkeys(CAUSES, 0.0), "unexplained": whole_db}
    return losses


def _with_rounding(losses: Mapping[Cause, float]) -> dict[Cause, float]:
    """Noise under a converter's step shows only now and then, as pulses would. It is distortion."""
    rounded_db = losses["distortion"] + losses["interference"] + losses["unexplained"]
    return {**losses, "distortion": rounded_db, "interference": 0.0, "unexplained": 0.0}


def _in_the_links(frame: FrameFormat, expected: _Expected, received: _Received) -> Charge:
    """predicted / snr, within 1 ± 3 √(Σ e²), shared by each cause's mean square error e²."""
    snr, distortion = received.snr, received.impairments[:, 1].sum()
    squares = {cause: (_MISSED * share) ** 2 for cause, share in received.taken.items()}
    squares["distortion"] += expected.distortion + _COMPRESSION**2 * distortion / snr
    squares["interference"] += expected.interference
    squares["estimation"] = expected.estimation
    wander = received.signal @ received.wander / snr / frame.groups
    squares["drift"] = expected.drift.sum() + wander**2
    squares["unexplained"] = (2 / snr + 1.5) / frame.symbols  # the measurement's own scatter
    reach = _SIGMAS * math.sqrt(sum(squares.values()))
    return np.clip(_db(expected.snr / snr), -_db(1 + reach), -_db(max(1 - reach, 1e-3))), squares


def _pilot_noise_db(frame: FrameFormat, received: _Received) -> float:
    """1 + (1 + K / sinr) / N, for K gains that are estimated from N pilots."""
    return _db(
        1
        + (1 + received.gains / received.sinr)
        / (frame.symbols - frame.data_symbols)
        * received.fits
    )


def _in_the_detector(received: _Received, rest_db: float) -> Charge:
    """The rest, as far as it can be from impairments that both bursts share, and moving gains.

    With a burst's signal s, wander w and disturbance n: a shared impairment adds up as the signal
    does, for at most sinr / Σ s / (2n − 1). Moving gains cost at most 1 + Σ s w / n² / sinr.
    """
    r = received
    shared_db = _db(r.sinr / np.sum(r.signal / (2 * r.disturbance - 1)))
    moving_db = _db(1 + r.signal / r.disturbance**2 @ r.wander / r.sinr)
    shares = {c: shared_db * share / (1 - r.sinr / r.snr) for c, share in r.taken.items() if share}
    return np.clip(rest_db, -shared_db, shared_db + moving_db), {**shares, "drift": moving_db}


def _at_the_start_db(received: _Received, drift_db: float) -> float:
    """What moving gains cost in the first half of the bursts, less the second, within the drift."""
    r = received
    excess = float(r.signal / r.disturbance**2 @ r.settling / r.sinr)
    return math.copysign(min(_db(1 + abs(excess)), abs(drift_db)), excess)


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
