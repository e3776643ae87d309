"""The loss budget: predicted less measured SNR, by cause. README.md here has the derivation.

    predicted ──links──▶ SNR over plain noise ──impairments──▶ SINR ──detector──▶ measured

Each step has a function here, which returns its loss and each cause's share of it. Whatever
exceeds what a step can account for is unexplained.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.beamforming import Weights, powers, snr
from controller.results import CAUSES, Budget, Cause, Sounding
from controller.transmission.sensitivity import Sensitivity
from nodes.arrays import Mask, Reals
from nodes.decibels import to_db
from nodes.messages import Measured, SourceLink
from nodes.phy.frame import FrameFormat
from nodes.phy.impairments import Impairments
from nodes.phy.levels import COARSE
from nodes.phy.measurement import Measurement
from nodes.phy.protocols import RelayProtocol, protocol_named

Charge = tuple[float, Mapping[Cause, float]]
"""A loss in decibels, and the proportions in which causes share it."""

_IMPAIRMENTS: tuple[Cause, ...] = ("timing", "distortion", "interference")
_SIGMAS = 3.0
_SUSPECT_DB = 0.2
_MISSED = 0.3  # of an impairment, which may pass for plain noise
_COMPRESSION = 3.0  # a cubic amplifier loses this times √(distortion / signal) of its gain
_CANCELLING_DB = 3.0
_MOST_SLOPES = 2  # a slope and a bend. Links that need more get narrower subbands
_CHANCE = 20.0  # noise powers over a burst's symbols, that an impairment's fit takes by chance
_LEAST_ENERGY = 60.0  # the SNR times a burst's symbols. A measurement shows a signal from 8 on


@dataclass(frozen=True)
class _Expected:
    """One destination's prediction, and the mean square of its relative error by cause."""

    snr: float
    unmoved_snr: float
    """On the channels as they were sounded."""
    motion: float
    phases: float
    estimation: float
    interference: float
    compression: float
    distortion: float
    image: float
    blame: Reals
    """Each transmitter's share of the motion and the phases."""


class _Burst(NamedTuple):
    """Powers over the burst's plain noise."""

    signal: float
    wander: float
    settling: float
    impairments: dict[Cause, float]
    disturbance: float
    """The noise and the impairments together."""

    @classmethod
    def of(cls, found: Impairments, symbols: int, count: int) -> "_Burst":
        """Bursts of other symbols do not add up, so the signal is divided by their `count`."""
        shares = {cause: getattr(found, cause) / found.noise for cause in _IMPAIRMENTS}
        shares = {c: share if share > _CHANCE / symbols else 0.0 for c, share in shares.items()}
        powers = max(found.signal, 0) / count, max(found.wander, 0), found.settling
        signal, wander, settling = (each / found.noise for each in powers)
        return cls(signal, wander, settling, shares, 1 + sum(shares.values()))


class _Received:
    """One destination's bursts."""

    def __init__(
        self, frame: FrameFormat, found: Measured, protocol: RelayProtocol, subbands: int
    ) -> None:
        self._heard = heard = [burst for burst in found.bursts if burst and burst.noise > 0]
        count = min(len(heard), protocol.BURSTS)
        self.bursts = [_Burst.of(each, frame.symbols, count) for each in heard]
        self.snr = sum(each.signal for each in self.bursts)
        self.sinr = sum(each.signal / each.disturbance for each in self.bursts)
        self.beams, self.gains = protocol.BEAMS, len(heard) - 1 + protocol.BEAMS
        """The gains that the detector estimates in the second burst, and in both."""
        self.pilots = (frame.symbols - frame.data_symbols) / subbands
        """Of a burst in one subband, which is fitted alone."""
        self.slopes = min(frame.subcarriers // subbands - 1, _MOST_SLOPES)
        """The terms that a gain may need beside its mean, to follow it across a subband."""

    @cached_property
    def taken(self) -> dict[Cause, float]:
        """The share of `snr` that each impairment takes. They add up to 1 − sinr / snr."""
        return {
            cause: sum(b.signal / b.disturbance * b.impairments[cause] for b in self.bursts)
            / self.snr
            for cause in _IMPAIRMENTS
        }

    def share_of_timing(self, part: str) -> float:
        """Return that of its "echoes" or its "leakage"."""
        whole, own = (
            sum(max(b.signal, 0) / b.noise**2 * getattr(b, name) for b in self._heard)
            for name in ("timing", part)
        )
        return float(own / whole) if whole else 0.0


def explain(
    frame: FrameFormat,
    sounding: Sounding,
    weights: Weights,
    age_s: float,
    predicted: Mapping[str, float],
    found: Mapping[str, Measured],
) -> dict[str, Budget]:
    """Return the budget of each destination that measured any signal. This keeps no state.

    `sounding` is the latest before the frame, `age_s` earlier. The SNRs may have been `predicted`
    on an older one. There is no budget where less was predicted than a frame can measure, as in a
    scheme's null, and none for a user's relay protocol, of whose second burst nothing is known.
    """
    budgets: dict[str, Budget] = {}
    if not (protocol := protocol_named(weights.protocol)).BEAMS:
        return budgets
    coarse = {name: r.result for name, r in sounding.reports.items() if r.rounding > COARSE}
    amplifies = weights.protocol == "alamouti"
    coarse_relay = amplifies and any(isinstance(r, SourceLink) for r in coarse.values())
    least = least_measurable_snr(frame, weights.rows)
    for name, expected in zip(
        sounding.destinations, _expect(sounding, weights, age_s), strict=True
    ):
        if name in found and predicted.get(name) and expected.snr >= least:
            received = _Received(frame, found[name], protocol, weights.rows)
            if min(received.sinr, found[name].measurement.snr_low) > 0:
                losses = _losses(frame, expected, received, found[name].measurement.snr)
                if coarse_relay or name in coarse:
                    losses = _with_rounding(losses)
                stale_db = to_db(predicted[name] / expected.snr)
                budgets[name] = _itemised(losses, expected, received, stale_db)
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


def may_hide_distortion(budget: Budget, found: Measurement) -> bool:
    """A compressed relay forwards less noise, so its distortion must be looked for on purpose.

    That costs frames, so the loss must exceed the measurement's scatter.
    """
    scatter_db = to_db(found.snr_high / found.snr)
    loss_db = budget.losses_db["unexplained"] + budget.losses_db["distortion"]
    return loss_db > _SUSPECT_DB + scatter_db


def _expect(sounding: Sounding, weights: Weights, age_s: float) -> list[_Expected]:
    """The relative errors are the means over the subbands."""
    forecast = sounding.forecast
    assert forecast is not None
    s = Sensitivity(forecast.channels.by_subband, weights, forecast.uncertainty)
    squares = np.maximum(s.snr, 1e-30) ** 2
    image = distortion = 0 * forecast.uncertainty.phase_variance
    if (emissions := sounding.emissions) and (emissions.image.any() or emissions.distortion.any()):
        relays = powers(forecast.channels, weights).per_relay
        sent = np.append(np.mean(np.square(weights.alpha1)), relays)
        image, distortion = emissions.image, emissions.distortion_at(sent)
    lost_gain = np.maximum(sounding.compression, _COMPRESSION * np.sqrt(distortion))
    errors = [
        s.to_estimation(),
        s.to_interference(),
        s.to_compression(lost_gain),
        s.to_emissions(distortion),
        s.to_emissions(image),
    ]
    by_transmitter = [s.to_motion(age_s), s.to_phases()]
    rows, count = weights.rows, len(sounding.destinations)
    means = (np.array(errors) / squares).reshape(5, rows, count).sum(axis=1) / rows
    relative = np.array(by_transmitter) / squares[..., None]
    motion, phases = drifts = relative.reshape(2, rows, count, -1).sum(axis=1) / rows
    # A compressed source has another gain in frames than in whole soundings, as if f moved.
    # That is tracked twice, in f and in g·|f|.
    feigned = 2**2 * means[2]
    motion *= (1 - feigned / np.maximum(motion.sum(axis=1), feigned + 1e-300))[:, None]
    snrs = (snr(channels, weights).tolist() for channels in (forecast.channels, forecast.present))
    drift = motion + phases
    drift[:, 0] += ~drift.any(axis=1)  # the source, for want of another
    totals = *drifts.sum(axis=2).tolist(), *means.tolist()
    return list(map(_Expected, *snrs, *totals, drift / drift.sum(axis=1, keepdims=True)))


def _itemised(
    losses: Mapping[Cause, float], expected: _Expected, received: _Received, stale_db: float
) -> Budget:
    """What the weights lost between two soundings is drift too, of all transmitters alike."""
    drift_db, blame = losses["drift"], expected.blame
    unpredicted = expected.motion / (expected.motion + expected.phases) if expected.motion else 0.0
    # Both add noise, so they share the distortion by their errors and not by the squares.
    image, amplifiers = math.sqrt(expected.image), math.sqrt(_from_amplifiers(expected, received))
    return Budget(
        {**losses, "drift": drift_db + stale_db},
        drift_db * blame + stale_db / blame.size,
        stale_db=stale_db,
        transient_db=_at_the_start_db(received, drift_db),
        unpredicted_db=drift_db * unpredicted + stale_db,
        foreseen_db=to_db(expected.snr / expected.unmoved_snr) if expected.unmoved_snr else 0.0,
        echoes_db=losses["timing"] * received.share_of_timing("echoes"),
        leakage_db=losses["timing"] * received.share_of_timing("leakage"),
        image_db=losses["distortion"] * image / (image + amplifiers) if image else 0.0,
    )


def _losses(
    frame: FrameFormat, expected: _Expected, received: _Received, measured: float
) -> dict[Cause, float]:
    losses = dict.fromkeys(CAUSES, 0.0)
    charges: list[Charge] = [
        _in_the_links(frame, expected, received),
        (to_db(received.snr / received.sinr), received.taken),
        *_in_the_detector(received, measured),
    ]
    for loss_db, shares in charges:
        whole = sum(shares.values())
        for cause, share in shares.items():
            losses[cause] += loss_db * share / whole if whole else 0.0
    whole_db = to_db(expected.snr / measured)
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
    snr = received.snr
    squares = {cause: (_MISSED * share) ** 2 for cause, share in received.taken.items()}
    squares["distortion"] += expected.image + _from_amplifiers(expected, received)
    squares["interference"] += expected.interference
    squares["estimation"] = expected.estimation
    wander = sum(b.signal * b.wander for b in received.bursts) / snr / frame.groups
    squares["drift"] = expected.motion + expected.phases + wander**2
    squares["unexplained"] = (2 / snr + 1.5) / frame.symbols  # the measurement's own scatter
    reach = _SIGMAS * math.sqrt(sum(squares.values()))
    least_db, most_db = -to_db(1 + reach), -to_db(max(1 - reach, 1e-3))
    return min(max(to_db(expected.snr / snr), least_db), most_db), squares


def _from_amplifiers(expected: _Expected, received: _Received) -> float:
    seen = sum(each.impairments["distortion"] for each in received.bursts) / received.snr
    return expected.compression + expected.distortion + _COMPRESSION**2 * seen


def _in_the_detector(received: _Received, measured: float) -> tuple[Charge, Charge]:
    """The pilots' noise, and the rest as far as slopes, shared impairments and moving gains reach.

    K gains from N pilots cost 1 + (beams + K / sinr) / N, and each slope up to as much again.
    With a burst's signal s, wander w and disturbance n: a shared impairment adds up as the signal
    does, for at most sinr / Σ s / (2n − 1). Moving gains cost at most 1 + Σ s w / n² / sinr.
    """
    bursts, sinr, taken = received.bursts, received.sinr, received.taken
    pilots_db = to_db(1 + (received.beams + received.gains / sinr) / received.pilots)
    shared_db = to_db(sinr / sum(b.signal / (2 * b.disturbance - 1) for b in bursts))
    moving_db = to_db(1 + sum(b.signal * b.wander / b.disturbance**2 for b in bursts) / sinr)
    shares = {c: shared_db * share / sum(taken.values()) for c, share in taken.items() if share}
    shares |= {"drift": moving_db, "estimation": received.slopes * pilots_db}
    rest_db = min(max(to_db(sinr / measured) - pilots_db, -shared_db), sum(shares.values()))
    return (pilots_db, {"estimation": 1.0}), (rest_db, shares)


def _at_the_start_db(received: _Received, drift_db: float) -> float:
    """What moving gains cost in the first half of the bursts, less the second, within the drift."""
    excess = sum(b.signal * b.settling / b.disturbance**2 for b in received.bursts) / received.sinr
    return math.copysign(min(to_db(1 + abs(excess)), abs(drift_db)), excess)
