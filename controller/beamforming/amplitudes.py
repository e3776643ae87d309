"""Weights as the amplitudes that are transmitted, which gradient methods work on.

The units are those of `problem`. Relay r sends u_r = B_r √(α1² |f_r|² + 1), and the source's row
is u = [α3, α4], so that each limit is a ball:

    p_r = ‖u_r‖²        P_S = 2 (α1² + ‖u_source‖²)

One subband has 4N + 1 real variables: the real and imaginary parts of u, and α1.
Shapes: K subbands, N = R + 1 transmitters, J receivers, L limits.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.containers import Channels, Weights
from controller.beamforming.limits import PowerLimits
from controller.beamforming.problem import limit_shares, source_unit


class Links(NamedTuple):
    steering: Complexes  # (K, N, J) q_j in column j
    noise_gain: Floats  # (K, R, J) |g_jr|²
    direct: Floats  # (K, J) |d_j|²
    relay_snr: Floats  # (K, R) |f_r|²
    shares: Floats  # (L, N) the limits are shares @ [p_1, ..., p_R, P_S] ≤ 1, in the mean over K
    scales: Floats  # (K, N) u for each unit of the variables, which are then near 1


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """`Links`, and the way between its variables and the caller's weights."""

    links: Links
    source_unit: float
    relay_units: Complexes  # (K, R, 2) the caller's [w1*, w2*] at B_r = [1, 1]

    def variables(self, weights: Weights) -> Floats:
        alpha1 = np.ravel(weights.alpha1) / self.source_unit
        w = np.stack(np.atleast_2d(weights.w1, weights.w2), axis=-1)
        source = np.column_stack([weights.alpha3, weights.alpha4])[:, None] / self.source_unit
        relays = w.conj() / self.relay_units * self._heard(alpha1)
        u = np.concatenate([relays, source], axis=1) / self.links.scales[..., None]
        return np.column_stack([u.view(np.float64).reshape(alpha1.size, -1), alpha1]).ravel()

    def weights(self, variables: Floats) -> Weights:
        """A transmitter that reaches nobody is silent."""
        subbands, transmitters = self.links.scales.shape
        rows = variables.reshape(subbands, -1)
        u = rows[:, :-1].copy().view(np.complex128).reshape(subbands, transmitters, 2)
        u *= (self.links.scales * self.links.steering.any(axis=2))[..., None]
        w = (u[:, :-1] / self._heard(rows[:, -1]) * self.relay_units).conj()
        source = np.column_stack([rows[:, -1], u[:, -1]]) * self.source_unit
        source[rows[:, -1] < 0] *= -1  # negating all of the source's signal is harmless
        return Weights(w[..., 0], w[..., 1], *source.T[..., None])

    def _heard(self, alpha1: Floats) -> Floats:
        """Return the amplitude at each relay's input, (K, R, 1)."""
        return np.asarray(np.sqrt(alpha1[:, None] ** 2 * self.links.relay_snr + 1)[..., None])


def amplitudes(channels: Channels, limits: PowerLimits) -> Amplitudes:
    """Return the problem in which each destination on each row of `channels` is a receiver."""
    unit = source_unit(limits)
    relay_unit = unit / np.sqrt(np.atleast_2d(channels.relay_noise))
    f = channels.f * relay_unit
    to_each = np.concatenate([channels.g, channels.d[..., None]], axis=-1)
    to_each *= unit / np.sqrt(channels.destination_noise)[..., None]
    links = np.array(to_each, ndmin=3).transpose(0, 2, 1).copy()
    gains, relay_snr = np.abs(links) ** 2, np.abs(f) ** 2
    links[:, :-1] *= f[..., None]

    shares = limit_shares(limits, (True,) * f.shape[1]) * unit**2
    # A relay's variables are 1 at its own limit, or sooner where its noise would drown a receiver.
    drowning = gains[:, :-1].max(axis=2) / (relay_snr / 2 + 1)
    steepest = np.maximum(shares[:, :-1].max(axis=0), drowning / 10)
    scales = np.column_stack([steepest**-0.5, np.full(len(f), math.sqrt(0.5))])
    problem = Links(links, gains[:, :-1].copy(), gains[:, -1].copy(), relay_snr, shares, scales)
    turned = relay_unit * np.exp(2j * np.angle(f))
    return Amplitudes(problem, unit, np.stack([relay_unit, turned], axis=-1))
