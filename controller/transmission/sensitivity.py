"""How far each cause can move a predicted SNR. docs/budget.md derives these equations.

A destination has a link c_t from each transmitter t, and that transmitter sends x_tk in beam k.
Errors ε_t in the links change its SNR by Σt 2 Re(G_t ε_t) + H_t |ε_t|². Each function returns the
mean square of that change for one cause. Arrays are (M, 1 + R), with the source first.
"""

from dataclasses import dataclass, replace

import numpy as np

from controller.beamforming import Channels, Weights
from controller.results import Uncertainty
from nodes.arrays import Reals, Samples
from nodes.phy.protocols import protocol_named
from nodes.phy.protocols.alamouti import relay_gains, relay_input, second_noise

_NO_NOISE = 1e-30


@dataclass(frozen=True)
class Sensitivity:
    channels: Channels
    weights: Weights
    snr: Reals
    """(M,)"""
    links: Samples
    beams: Samples
    """(M, 2): h_k = Σt c_t x_tk"""
    gradient: Samples
    """G_t = Σk h_k* x_tk / σ²_34, and for the source also α1² d* / σ²_m"""
    curvature: Reals
    """H_t = Σk |x_tk|² / σ²_34, and for the source also α1² / σ²_m"""
    share: Samples
    """S_t = c_t Σk h_k* x_tk / σ²_34. These add up to the SNR of slots 3 and 4."""


def sensitivity(channels: Channels, weights: Weights) -> Sensitivity:
    if (protocol := protocol_named(weights.protocol)).DECODES:  # as if it amplified u itself
        each = np.ones(channels.f.size)
        f = (each / (weights.alpha1 or 1)).astype(np.complex128)
        channels = replace(channels, f=f, relay_noise=_NO_NOISE * each, f_variance=0 * each)
    f, alpha1 = channels.f, weights.alpha1
    links = np.column_stack([channels.d, channels.g])
    repeats = protocol.BURSTS == 1  # or the second burst adds to no symbol
    relayed = alpha1 * np.column_stack([weights.w1.conj() * f, (weights.w2 * f).conj()])
    sent = np.vstack([[weights.alpha3 * repeats, weights.alpha4 * repeats], relayed])
    beams, noise = links @ sent, second_noise(channels, weights)[:, None]
    gradient, curvature = beams.conj() @ sent.T / noise, np.sum(abs(sent) ** 2, axis=1) / noise
    share, first = gradient * links, alpha1**2 / channels.destination_noise
    gradient[:, 0] += first * channels.d.conj()
    curvature[:, 0] += first
    snr = first * abs(channels.d) ** 2 + np.sum(abs(beams) ** 2 / noise, axis=1)
    return Sensitivity(channels, weights, snr, links, beams, gradient, curvature, share)


def from_estimation(s: Sensitivity, uncertainty: Uncertainty) -> Reals:
    """(M,): link errors of the thermal variance v, and (2 Σt Re S_t · v_t / (|c_t|² + v_t))².

    The last is a bias: weights favour the links that noise has made look strong.
    """
    variance = np.column_stack([s.channels.d_variance, s.channels.g_variance])
    v = variance - uncertainty.from_phases
    overrated = np.divide(v, abs(s.links) ** 2 + v, out=0 * v, where=v > 0)
    scatter = _from_link_errors(s, v, s.channels.f_variance).sum(axis=1)
    return np.asarray(scatter + (2 * np.sum(s.share.real * overrated, axis=1)) ** 2)


def from_motion(s: Sensitivity, uncertainty: Uncertainty, age_s: float) -> Reals:
    """By transmitter: links that moved in `age_s`, other than as predicted."""
    return _from_link_errors(s, uncertainty.motion * age_s, uncertainty.f_motion * age_s)


def from_phases(s: Sensitivity, uncertainty: Uncertainty) -> Reals:
    """By transmitter: phase errors of variance p, in the frame and as the soundings kept them.

    In the frame they add 4 (Im S_t)² p_t + b_t (2 b_t + Σ b), with b_t = |Re S_t − H_t |c_t|²| p_t.
    """
    p, kept = uncertainty.phase_variance, _from_link_errors(s, uncertainty.from_phases, 0.0)
    b = abs(s.share.real - s.curvature * abs(s.links) ** 2) * p
    return np.asarray(kept + 4 * s.share.imag**2 * p + b * (2 * b + b.sum(axis=1, keepdims=True)))


def from_interference(s: Sensitivity, uncertainty: Uncertainty) -> Reals:
    """(M,): (‖h‖² Σr |g_r|² |w_r|² I_r / σ⁴_34 + Σr |Re S_r| I_r / P_r)², for pulses at relays.

    Pulses of mean power I_r are forwarded, and at several relays leave no pause. They also make a
    relay, whose input should be P_r, turn its output down.
    """
    channels, weights = s.channels, s.weights
    pulses = uncertainty.interference * channels.relay_noise
    forwarded = abs(channels.g) ** 2 @ (pulses * relay_gains(weights))
    noisier = np.sum(abs(s.beams) ** 2, axis=1) * forwarded / second_noise(channels, weights) ** 2
    quieter = abs(s.share.real[:, 1:]) @ (pulses / relay_input(channels, weights.alpha1))
    return np.asarray((noisier + quieter) ** 2)


def from_compression(s: Sensitivity, compression: Reals | float) -> Reals:
    """(M,): (SNR k_0 + Σr |Re S_r| k_r)², where an amplifier loses the share k of its gain.

    What the source loses is lost on every path, but for those through a relay that decodes.
    """
    regenerated = s.share.real[:, 1:].sum(axis=1) * protocol_named(s.weights.protocol).DECODES
    at_stake = abs(np.column_stack([s.snr - regenerated, s.share.real[:, 1:]]))
    return np.asarray(np.sum(at_stake * compression, axis=1) ** 2)


def _from_link_errors(s: Sensitivity, v: Reals, f_variance: Reals | float) -> Reals:
    """2 |G_t|² v_t + 4 (Re S_t)² var(f_t) / f_t² + b_t (b_t + Σ b), with b_t = H_t v_t."""
    f = s.channels.f
    relative = np.divide(f_variance, abs(f) ** 2, out=np.zeros(f.size), where=f != 0)
    scatter = 2 * abs(s.gradient) ** 2 * v + 4 * s.share.real**2 * [0, *relative]
    b = s.curvature * v
    return np.asarray(scatter + b * (b + b.sum(axis=1, keepdims=True)))
