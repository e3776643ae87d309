"""How far each cause can move a predicted SNR. README.md here derives these equations.

A destination has a link c_t from each transmitter t, and that transmitter sends x_tk in beam k.
Errors ε_t in the links change its SNR by Σt 2 Re(G_t ε_t) + H_t |ε_t|². Each method returns the
mean square of that change for one cause. Arrays are (M, 1 + R), with the source first, and over a
band they have a first axis of subbands too.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import Channels, Weights
from controller.results import Uncertainty
from controller.transmission.weights import per_transmitter
from nodes.arrays import Reals, Samples
from nodes.phy.protocols import protocol_named
from nodes.phy.protocols.alamouti import relay_gains, relay_input, second_noise

_NO_NOISE = 1e-30
_TINY = 1e-300


class Sensitivity:
    def __init__(self, channels: Channels, weights: Weights, uncertainty: Uncertainty) -> None:
        """`channels` and `weights` have the same rows."""
        protocol, alpha1 = protocol_named(weights.protocol), weights.alpha1
        if protocol.DECODES:  # as if it amplified u itself: nothing on the first hop is passed on
            f = np.ones_like(channels.f) / np.where(alpha1 == 0, 1, alpha1)
            nothing = np.zeros(uncertainty.f_motion.size)
            channels = replace(channels, f=f, relay_noise=nothing + _NO_NOISE, f_variance=nothing)
            uncertainty = replace(uncertainty, f_motion=nothing, interference=nothing)
        self._channels, self._weights, self._uncertainty = channels, weights, uncertainty

        repeats = 1 if protocol.BURSTS == 1 else 0  # or the second burst adds to no symbol
        one = per_transmitter(weights.alpha3 * repeats, alpha1 * weights.w1.conj() * channels.f)
        two = per_transmitter(weights.alpha4 * repeats, alpha1 * (weights.w2 * channels.f).conj())
        sent, self._noise = np.array([one, two]).swapaxes(0, -2), second_noise(channels, weights)
        self._links: Samples = _beside(channels.d, channels.g)
        beams, noise = self._links @ sent.swapaxes(-1, -2), self._noise[..., None]
        self._beam_power = (abs(beams) ** 2).sum(axis=-1)
        """Σk |h_k|², with h_k = Σt c_t x_tk"""
        self._gradient: Samples = beams.conj() @ sent / noise
        """G_t = Σk h_k* x_tk / σ²_34, and for the source also α1² d* / σ²_m"""
        self._curvature: Reals = (abs(sent) ** 2).sum(axis=-2, keepdims=True) / noise
        """H_t = Σk |x_tk|² / σ²_34, and for the source also α1² / σ²_m"""
        self._share = self._gradient * self._links
        """S_t = c_t Σk h_k* x_tk / σ²_34. These add up to the SNR of slots 3 and 4."""
        first = alpha1**2 / channels.destination_noise
        self._gradient[..., 0] += first * channels.d.conj()
        self._curvature[..., 0] += first
        self.snr: Reals = first * abs(channels.d) ** 2 + self._beam_power / self._noise
        regenerated = self._share.real[..., 1:].sum(axis=-1) if protocol.DECODES else 0.0
        self._of_source = self.snr - regenerated
        self._power: Reals = abs(self._links) ** 2
        self._slope: Reals = 2 * abs(self._gradient) ** 2
        f_power = np.maximum(abs(channels.f) ** 2, _TINY)[..., None, :]
        self._slope_in_f: Reals = 4 * self._share.real[..., 1:] ** 2 / f_power

    def to_estimation(self) -> Reals:
        """(M,): link errors of the thermal variance v, and (2 Σt Re S_t · v_t / (|c_t|² + v_t))².

        The last is a bias: weights favour the links that noise has made look strong.
        """
        channels = self._channels
        v = _beside(channels.d_variance, channels.g_variance) - self._uncertainty.from_phases
        overrated = v.clip(0) / np.maximum(self._power + v, _TINY)
        scatter = self._to_link_errors(v, channels.f_variance).sum(axis=-1)
        return np.asarray(scatter + (2 * (self._share.real * overrated).sum(axis=-1)) ** 2)

    def to_motion(self, age_s: float) -> Reals:
        """By transmitter: links that moved in `age_s`, other than as predicted."""
        known = self._uncertainty
        return self._to_link_errors(known.motion * age_s, known.f_motion * age_s)

    def to_phases(self) -> Reals:
        """By transmitter: phase errors of variance p, in the frame and as the soundings kept them.

        In the frame they add 4 (Im S_t)² p_t + b_t (2 b_t + Σ b), b_t = |Re S_t − H_t |c_t|²| p_t.
        """
        p, share = self._uncertainty.phase_variance, self._share
        kept = self._to_link_errors(self._uncertainty.from_phases)
        b = abs(share.real - self._curvature * self._power) * p
        return np.asarray(kept + 4 * share.imag**2 * p + b * (2 * b + b.sum(-1, keepdims=True)))

    def to_interference(self) -> Reals:
        """(M,): (‖h‖² Σr |g_r|² |w_r|² I_r / σ⁴_34 + Σr |Re S_r| I_r / P_r)², for pulses at relays.

        Pulses of mean power I_r are forwarded, and at several relays leave no pause. They also make
        a relay, whose input should be P_r, turn its output down.
        """
        if not self._uncertainty.interference.any():
            return 0 * self.snr
        channels, weights = self._channels, self._weights
        pulses = self._uncertainty.interference * channels.relay_noise
        forwarded = abs(channels.g) ** 2 @ (pulses * relay_gains(weights))[..., None]
        of_input = pulses / relay_input(channels, weights.alpha1)
        quieter = abs(self._share.real[..., 1:]) @ of_input[..., None]
        noisier = self._beam_power * forwarded[..., 0] / self._noise**2
        return np.asarray((noisier + quieter[..., 0]) ** 2)

    def to_compression(self, compression: Reals | float) -> Reals:
        """(M,): (SNR k_0 + Σr |Re S_r| k_r)², where an amplifier loses the share k of its gain.

        What the source loses is lost on every path, but for those through a relay that decodes.
        """
        at_stake = abs(_beside(self._of_source, self._share.real[..., 1:]))
        return np.asarray(np.sum(at_stake * compression, axis=-1) ** 2)

    def to_emissions(self, shares: Reals) -> Reals:
        """(M,): (SNR · N / (1 + N))², where each transmitter adds noise of a share e of its power.

        Over the plain noise that is N = SNR e_0 + Σr H_r |c_r|² e_r.
        """
        if not shares.any():
            return 0 * self.snr
        of_relays = (self._curvature * self._power)[..., 1:]
        added = _beside(abs(self._of_source), of_relays) @ shares
        return np.asarray((self.snr * added / (1 + added)) ** 2)

    def _to_link_errors(self, v: Reals, f_variance: Reals | None = None) -> Reals:
        """2 |G_t|² v_t + 4 (Re S_t)² var(f_t) / f_t² + b_t (b_t + Σ b), with b_t = H_t v_t."""
        scatter, b = self._slope * v, self._curvature * v
        if f_variance is not None:
            scatter[..., 1:] += self._slope_in_f * f_variance[..., None, :]
        return np.asarray(scatter + b * (b + b.sum(axis=-1, keepdims=True)))


def _beside(of_source: NDArray[Any], of_relays: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([of_source[..., None], of_relays], axis=-1)
