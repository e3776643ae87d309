"""Where the decibels between the predicted SNR and the measured one went.

It rests on what the nodes measured, in three steps that add up to the whole loss:

1. From the prediction to the signal over the plain noise that the destination found. The link
   errors behind this step cannot be seen one by one. So it is shared among the causes by how much
   each is known to scatter the SNR, as far as three standard deviations reach.
2. From there to the signal over all that disturbed it. Timing, distortion and interference each
   have a shape of their own, and the destination measures them: see `nodes.phy.dissection`.
3. From there to what the detector made of it, with gains from pilots that are noisy and moving.

Whatever exceeds what a step can account for is unexplained.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.beamforming import Channels, Weights
from controller.beamforming.model import relay_input
from controller.csi.estimator import Sounding
from controller.results import CAUSES, Budget, Cause
from nodes.arrays import Reals
from nodes.messages import Measured
from nodes.phy.frame import PILOTS_IN_GROUP, FrameFormat
from nodes.phy.impairments import Impairments

_SHAPED: tuple[Cause, ...] = ("timing", "distortion", "interference")
_SIGMAS = 3.0
_SUSPECT_DB = 0.3
_MISSED = 0.3  # of a shaped disturbance, which may pass for plain noise
_COMPRESSION = 3.0  # a cubic amplifier loses this times √(distortion / signal) of its gain
_CHANCE = 20.0  # noise powers over a burst's symbols, that a shape may take up by chance


@dataclass(frozen=True)
class _Expected:
    """One destination's prediction, and the mean square of its relative error by cause."""

    snr: float
    estimation: float
    drift: Reals
    interference: float
    distortion: float


def explain(
    frame: FrameFormat,
    sounding: Sounding,
    weights: Weights,
    age_s: float,
    found: Mapping[str, Measured],
) -> dict[str, Budget]:
    """Return the budget of each destination that measured any signal."""
    expected = _expect(sounding, weights, age_s)
    budgets = {
        name: _budget(frame, each, found[name], weights.direct)
        for name, each in zip(sounding.destinations, expected, strict=True)
        if name in found
    }
    return {name: budget for name, budget in budgets.items() if budget}


def second_noise(channels: Channels, weights: Weights) -> Reals:
    """Return each destination's noise in slots 3 and 4, with what the relays forward."""
    gains = abs(weights.w1) ** 2 + abs(weights.w2) ** 2
    forwarded = abs(channels.g) ** 2 @ (channels.relay_noise * gains)
    return np.asarray(forwarded + channels.destination_noise)


def _expect(sounding: Sounding, weights: Weights, age_s: float) -> list[_Expected]:
    channels, unsteady = sounding.channels, sounding.uncertainty
    assert channels is not None
    assert unsteady is not None
    f, alpha1 = channels.f, weights.alpha1
    links = np.column_stack([channels.d, channels.g])
    variance = np.column_stack([channels.d_variance, channels.g_variance])
    alphas = [0, 0] if weights.direct else [weights.alpha3, weights.alpha4]
    relayed = alpha1 * np.column_stack([weights.w1.conj() * f, (weights.w2 * f).conj()])
    sent = np.vstack([alphas, relayed])  # (1 + R, 2): h = links @ sent
    h, noise = links @ sent, second_noise(channels, weights)[:, None]
    pull, own = h.conj() @ sent.T / noise, np.sum(abs(sent) ** 2, axis=1) / noise
    first = alpha1**2 / channels.destination_noise
    snr = first * abs(channels.d) ** 2 + np.sum(abs(h) ** 2 / noise, axis=1)
    in_phase, across = (pull * links).real, (pull * links).imag
    pull[:, 0] += first * channels.d.conj()
    own[:, 0] += first

    def from_links(link_variance: Reals, f_variance: Reals) -> Reals:
        relative = np.divide(f_variance, abs(f) ** 2, out=np.zeros(f.size), where=f != 0)
        scatter = 2 * abs(pull) ** 2 * link_variance + 4 * in_phase**2 * [0, *relative]
        bias = own * link_variance
        return np.asarray(scatter + bias * (bias + bias.sum(axis=1, keepdims=True)))

    thermal = variance - unsteady.from_phases
    estimation = from_links(thermal, channels.f_variance).sum(axis=1)
    # Weights favour the links that noise has made look strong.
    flattered = np.divide(thermal, abs(links) ** 2 + thermal, out=0 * thermal, where=thermal > 0)
    estimation += (2 * np.sum(in_phase * flattered, axis=1)) ** 2
    drift = from_links(unsteady.from_phases + unsteady.motion * age_s, unsteady.f_motion * age_s)
    phases = unsteady.phase_variance
    bias = abs(in_phase - own * abs(links) ** 2) * phases
    drift += 4 * across**2 * phases + bias * (2 * bias + bias.sum(axis=1, keepdims=True))
    # Pulses at several relays leave no pause, and make each relay turn its output down.
    pulses = unsteady.interference * channels.relay_noise
    forwarded = abs(channels.g) ** 2 @ (pulses * (abs(weights.w1) ** 2 + abs(weights.w2) ** 2))
    jammed = np.sum(abs(h) ** 2, axis=1) * forwarded / noise[:, 0] ** 2
    jammed += abs(in_phase[:, 1:]) @ (pulses / relay_input(channels, alpha1))
    # What the source loses is lost on every path.
    compressed = np.sum(np.column_stack([snr, abs(in_phase[:, 1:])]) * sounding.compression, axis=1)
    squares = np.maximum(snr, 1e-30) ** 2
    others = jammed**2 / squares, compressed**2 / squares
    return list(map(_Expected, snr, estimation / squares, drift / squares[:, None], *others))


def _budget(
    frame: FrameFormat, expected: _Expected, found: Measured, direct: bool
) -> Budget | None:
    bursts = [burst for burst in found.bursts if burst and burst.noise > 0]
    if not bursts:
        return None
    # All over each burst's plain noise. Direct bursts carry different symbols, and do not add up.
    signal = np.array([max(each.signal, 0) / each.noise for each in bursts])
    signal /= len(bursts) if direct else 1
    wander = np.array([max(each.wander, 0) / each.noise for each in bursts])
    shaped = np.array([_shaped(frame, each) for each in bursts])
    disturbed = 1 + shaped.sum(axis=1)
    clean, dirty, measured = signal.sum(), np.sum(signal / disturbed), found.measurement.snr
    if not min(expected.snr, dirty, found.measurement.snr_low) > 0:
        return None
    taken = dict(zip(_SHAPED, signal / disturbed @ shaped / clean, strict=True))
    losses = dict.fromkeys(CAUSES, 0.0)

    def charge(loss_db: float, shares: Mapping[Cause, float]) -> None:
        for cause, share in shares.items():
            losses[cause] += float(loss_db * share / sum(shares.values())) if share else 0.0

    squares = {cause: (_MISSED * share) ** 2 for cause, share in taken.items()}
    squares["distortion"] += expected.distortion + _COMPRESSION**2 * shaped[:, 1].sum() / clean
    squares["interference"] += expected.interference
    squares["estimation"] = expected.estimation
    squares["drift"] = expected.drift.sum() + (signal @ wander / clean / frame.groups) ** 2
    squares["unexplained"] = (2 / clean + 1.5) / frame.symbols  # the measurement's own scatter
    reach = _SIGMAS * math.sqrt(sum(squares.values()))
    charge(np.clip(_db(expected.snr / clean), -_db(1 + reach), -_db(max(1 - reach, 1e-3))), squares)

    charge(_db(clean / dirty), taken)

    gains = len(bursts) + (not direct)
    from_pilots = _db(1 + (1 + gains / dirty) / (frame.groups * PILOTS_IN_GROUP))
    charge(from_pilots, {"estimation": 1.0})
    # What disturbs both bursts alike adds up as the signal does, and so may count twice.
    twice = _db(dirty / np.sum(signal / (2 * disturbed - 1)))
    moving = _db(1 + signal / disturbed**2 @ wander / dirty)
    shares = {cause: twice * share / (1 - dirty / clean) for cause, share in taken.items() if share}
    rest = np.clip(_db(dirty / measured) - from_pilots, -twice, twice + moving)
    charge(rest, {**shares, "drift": moving})

    losses["unexplained"] += _db(expected.snr / measured) - sum(losses.values())
    blame = expected.drift if expected.drift.any() else np.eye(expected.drift.size)[0]
    return Budget(losses, losses["drift"] * blame / blame.sum())


def _shaped(frame: FrameFormat, burst: Impairments) -> list[float]:
    powers = burst.timing, burst.distortion, burst.interference
    shares = (power / burst.noise for power in powers)
    return [share * (share > _CHANCE / frame.symbols) for share in shares]


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)
