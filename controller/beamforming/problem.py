"""The max-min problem without units, dead relays or unreachable destinations.

Each channel is divided by its receiver's noise amplitude, and each power by the most that the
source may send. One steering vector q_m = [g_m ∘ f, d_m] then serves both beams. With a = 1/α1²
and the beams

    B = [ w1*      w2* ∘ exp(−2j arg f) ]      a row for each relay
        [ α3/α1    α4/α1                ]      and a last one for the source

destination m has noise N_m = 1 + Σr |g_mr|² ‖B_r‖² and SNR_m = (|d_m|² + ‖q_m B‖² / N_m) / a.
Rank one is B with one column. Shapes: K subbands, and N = R + 1 transmitters.
"""

import cmath
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import decoded_snr, subcarrier_snr
from nodes.arrays import Mask
from nodes.kernels import kernel

# A path whose SNR at full power is below 1/SNR_RANGE is absent, and a link above it is an error.
# Within these ±400 dB no product of the solver's leaves the range of a float.
SNR_RANGE = 1e40

RELAY_SUM, TOTAL, OWN = 0, 1, 2
"""Rows of `Problem.shares`. Row OWN + n is the tightest limit on transmitter n alone."""


class Problem(NamedTuple):
    transmitters: int  # N: the live relays, and then the source
    destinations: int  # M: those that can be reached
    shares: Floats  # (2 + N, N) the limits are shares @ [p_1, ..., p_R, P_S] ≤ 1
    steering: Complexes  # (K, N, M) q_m in column m, so that loops run along the destinations
    noise_gain: Floats  # (K, N, M) |g_mr|², and zero for the source
    direct: Floats  # (K, M) |d_m|²
    relay_snr: Floats  # (K, R) |f_r|²

    def distinct_shares(self) -> Floats:
        """Return the rows of `shares`, less limits that are lifted or that a shared one implies."""
        shared, own = self.shares[:OWN], self.shares[OWN:]
        return np.vstack([own[own.diagonal() > shared.max(axis=0)], shared[shared.any(axis=1)]])


class Normalised(NamedTuple):
    """A `Problem`, and the conversions between its beams and the caller's weights.

    An array of `beams` is Bᵀ, (K, 2, N), but with α3 and α4 not yet divided by α1.
    """

    channels: Channels
    limits: PowerLimits
    problem: Problem
    live: Mask  # which of the caller's relays it holds
    reachable: Mask  # which of the caller's destinations it holds
    uniform: bool  # whether each subband alone would hold the same
    source_unit: float  # the caller's α1 at a = 1
    relay_units: Complexes  # (K, 2, R) the caller's w1* and w2* at B_r = [1, 1]

    def beams(self, weights: Weights) -> tuple[Floats, Complexes]:
        """Return α1, (K,), and the beams."""
        w = np.stack(np.atleast_2d(weights.w1, weights.w2), axis=1).compress(self.live, axis=2)
        alphas = np.column_stack(weights.arrays[2:]) / self.source_unit
        beams = np.concatenate([w.conj() / self.relay_units, alphas[:, 1:, None]], axis=2)
        return alphas[:, 0].real, beams

    def weights(self, alpha1: Floats, beams: Complexes) -> Weights:
        """A relay that is not live is silent."""
        w = np.zeros((len(beams), 2, self.live.size), np.complex128)
        w[..., self.live] = (beams[..., :-1] * self.relay_units).conj()
        alphas = np.column_stack([alpha1, beams[..., -1]]) * self.source_unit
        return Weights(w[:, 0], w[:, 1], *alphas.T)

    def solutions(self, weights: Weights, notes: tuple[str, ...] = ()) -> list[Solution]:
        """Return each subband's part of `weights`, with its true SNRs."""
        lost, decoded = self.unreachable, decoded_snr(self.channels, weights)
        each = zip(weights.split(), subcarrier_snr(self.channels, weights), strict=True)
        return [Solution.of(*p, unreachable=lost, notes=notes, decoded_snr=decoded) for p in each]

    def silence(self) -> list[Solution]:
        """Return the answers where no destination can be reached."""
        silent, note = 0 * self.channels.f, "no destination can be reached, so nothing is sent"
        return self.solutions(Weights(silent, silent, 0, 0, 0), (note,))

    @property
    def unreachable(self) -> tuple[int, ...]:
        return tuple((~self.reachable).nonzero()[0].tolist())


def normalise(channels: Channels, limits: PowerLimits) -> Normalised:
    """Each row of `channels` is a subband. Only what is absent from all of them is removed."""
    unit, given = source_unit(limits), channels.arrays[:5]
    f, g, d, relay_noise, noise = given if channels.rows > 1 else [each[None] for each in given]
    scaled = _scaled(f, g, d, relay_noise, noise, unit)
    steering, noise_gain, direct, relay_snr, relay_units, forwards, hears = scaled
    live, reachable, uniform = forwards[0], hears[0], True
    if np.count_nonzero(forwards) + np.count_nonzero(hears) < forwards.size + hears.size:
        live, reachable = forwards.any(axis=0), hears.any(axis=0)
        uniform = bool((forwards == live).all() and (hears == reachable).all())
        kept = np.ix_(np.arange(channels.rows), np.append(live, True), reachable)
        steering, noise_gain = steering[kept], noise_gain[kept]
        direct, relay_snr = direct.compress(reachable, axis=1), relay_snr.compress(live, axis=1)
        relay_units = relay_units.compress(live, axis=2)
    shares = _shares(limits, tuple(live.tolist()))
    _, transmitters, destinations = steering.shape
    problem = Problem(transmitters, destinations, shares, steering, noise_gain, direct, relay_snr)
    return Normalised(channels, limits, problem, live, reachable, uniform, unit, relay_units)


def source_unit(limits: PowerLimits) -> float:
    """Return the square root of the most that the source may send."""
    limits.require_bounded()
    return math.sqrt(min(limits.source or math.inf, limits.total or math.inf))


@kernel(
    "(const complex128[:, ::1], const complex128[:, :, ::1], const complex128[:, ::1], "
    "const float64[:, ::1], const float64[:, ::1], float64)"
)
def _scaled(
    f: Complexes, g: Complexes, d: Complexes, relay_noise: Floats, noise: Floats, unit: float
) -> tuple[Any, ...]:
    """Return the arrays of `Problem` for all nodes, the relays' units, and who is on a path."""
    subbands, destinations, relays = g.shape
    steering = np.zeros((subbands, relays + 1, destinations), np.complex128)
    noise_gain, direct, relay_snr = np.zeros(steering.shape), np.zeros(d.shape), np.zeros(f.shape)
    relay_units, loudest = np.zeros((subbands, 2, relays), np.complex128), 0.0
    forwards, hears = np.zeros(f.shape, np.bool_), np.zeros(d.shape, np.bool_)
    for k in range(subbands):
        for r in range(relays):
            relay_units[k, 0, r] = scale = unit / math.sqrt(relay_noise[k, r])
            relay_units[k, 1, r] = cmath.rect(scale, 2 * cmath.phase(f[k, r]))
            relay_snr[k, r] = abs(f[k, r] * scale) ** 2
        for m in range(destinations):
            scale = unit / math.sqrt(noise[k, m])
            steering[k, relays, m] = link = d[k, m] * scale
            direct[k, m] = gain = link.real**2 + link.imag**2
            hears[k, m], loudest = gain > 1 / SNR_RANGE, max(loudest, gain)
            for r in range(relays):
                link = g[k, m, r] * scale
                steering[k, r, m] = link * f[k, r] * relay_units[k, 0, r].real
                noise_gain[k, r, m] = gain = link.real**2 + link.imag**2
                loudest = max(loudest, gain, relay_snr[k, r])
                if min(gain, 1.0) * min(relay_snr[k, r], 1.0) > 1 / SNR_RANGE:
                    forwards[k, r] = hears[k, m] = True
    if loudest >= SNR_RANGE:
        raise ValueError("channels hold a link with an SNR above 400 dB. Check the units")
    return steering, noise_gain, direct, relay_snr, relay_units, forwards, hears


@functools.lru_cache(maxsize=8)
def _shares(limits: PowerLimits, live: tuple[bool, ...]) -> Floats:
    """Return the share of each limit that a unit of power takes. It is zero if that is lifted."""
    relays = np.ones(sum(live))
    relay_sum = np.append(relays, 0) / (limits.relay_sum or math.inf)
    total = np.append(2 * relays, 1) / (limits.total or math.inf)
    own = 1 / np.append(limits.for_each_relay(len(live)).compress(live), limits.source or math.inf)
    tightest = np.max([own, relay_sum, total], axis=0)
    return np.asarray(np.vstack([relay_sum, total, np.diag(tightest)]) * source_unit(limits) ** 2)
