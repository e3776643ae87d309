"""The max-min problem without units, dead relays or unreachable destinations.

Each channel is divided by its receiver's noise amplitude, and each power by the most that the
source may send. One steering vector q_m = [g_m ∘ f, d_m] then serves both beams. With a = 1/α1²
and the beams

    B = [ w1*      w2* ∘ exp(−2j arg f) ]      a row for each relay
        [ α3/α1    α4/α1                ]      and a last one for the source

destination m has noise N_m = 1 + Σr |g_mr|² ‖B_r‖² and SNR_m = (|d_m|² + ‖q_m B‖² / N_m) / a.
Rank one is B with one column. Shapes: N = R + 1 transmitters, K beams, L limits.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import snr

# A path whose SNR at full power is below 1/SNR_RANGE is absent, and a link above it is an error.
# Within these ±400 dB no product of the solver's leaves the range of a float.
SNR_RANGE = 1e40
OUT_OF_RANGE = "channels hold a link with an SNR above 400 dB. Check the units"
NOBODY_REACHED = "no destination can be reached, so nothing is sent"


class Problem(NamedTuple):
    steering: Complexes  # (N, M) q_m in column m, so that loops run along the destinations
    noise_gain: Floats  # (N, M) |g_mr|², and zero for the source
    direct: Floats  # (M,) |d_m|²
    relay_snr: Floats  # (R,) |f_r|²
    shares: Floats  # (L, N) the limits are shares @ [p_1, ..., p_R, P_S] ≤ 1


@dataclass(frozen=True, eq=False)
class Normalised:
    """A `Problem`, and the way from its points to the caller's weights."""

    channels: Channels  # the caller's
    problem: Problem
    live: NDArray[np.bool_]  # which of the caller's relays it holds
    reachable: NDArray[np.bool_]  # which of the caller's destinations it holds
    source_unit: float  # the caller's α1 at a = 1
    relay_units: Complexes  # (R, 2) the caller's [w1*, w2*] at B_r = [1, 1]

    def weights(self, beams: Complexes, a: float) -> Weights:
        """`beams` is B, (N, 2)."""
        w = np.zeros((self.live.size, 2), dtype=np.complex128)
        w[self.live] = (beams[:-1] * self.relay_units).conj()
        alpha1 = self.source_unit / math.sqrt(a)
        alpha3, alpha4 = beams[-1].tolist() if np.count_nonzero(self.problem.direct) else (0j, 0j)
        return Weights(w[:, 0], w[:, 1], alpha1, alpha1 * alpha3, alpha1 * alpha4)

    def solution(self, weights: Weights, notes: Sequence[str] = ()) -> Solution:
        """Return `weights` with their true SNRs."""
        return Solution(
            **vars(weights),
            snr=snr(self.channels, weights),
            unreachable=tuple((~self.reachable).nonzero()[0].tolist()),
            notes=tuple(notes),
        )

    def silence(self) -> Solution:
        """Return the answer where no destination can be reached."""
        silent = np.zeros_like(self.channels.f)
        return self.solution(Weights(silent, silent, 0, 0, 0), notes=[NOBODY_REACHED])

    def on_live_links(self, weights: Weights) -> Weights:
        """Return `weights` with nothing for a relay or for direct links that are absent."""
        direct = bool(self.problem.direct.any())
        w1, w2 = weights.w1 * self.live, weights.w2 * self.live
        return Weights(w1, w2, weights.alpha1, weights.alpha3 * direct, weights.alpha4 * direct)


def normalise(channels: Channels, limits: PowerLimits) -> Normalised:
    unit = source_unit(limits)
    relay_unit = unit / np.sqrt(channels.relay_noise)
    f = channels.f * relay_unit
    links = np.empty((f.size + 1, channels.d.size), dtype=np.complex128)
    links[:-1], links[-1] = channels.g.T, channels.d
    links *= unit / np.sqrt(channels.destination_noise)
    relay_snr, link_snr = _link_snr(f), _link_snr(links)

    live: NDArray[np.bool_] = np.ones(f.size, dtype=np.bool_)
    reachable: NDArray[np.bool_] = np.ones(channels.d.size, dtype=np.bool_)
    weakest_path = link_snr[:-1].min(initial=1) * relay_snr.min(initial=1) if f.size else 0.0
    if not weakest_path > 1 / SNR_RANGE:
        paths = np.minimum(link_snr[:-1], 1) * np.minimum(relay_snr, 1)[:, None] > 1 / SNR_RANGE
        live &= paths.any(axis=1)
        reachable &= paths.any(axis=0) | (link_snr[-1] > 1 / SNR_RANGE)
        kept = np.ix_(np.append(live, True), reachable)
        f, relay_snr, links, link_snr = f[live], relay_snr[live], links[kept], link_snr[kept]
        relay_unit = relay_unit[live]

    links[:-1] *= f[:, None]
    direct = link_snr[-1].copy()
    link_snr[-1] = 0
    shares = limit_shares(limits, tuple(live.tolist())) * unit**2
    problem = Problem(links, link_snr, direct, relay_snr, shares)
    relay_units = np.array([relay_unit, relay_unit * f / f.conj()]).T
    return Normalised(channels, problem, live, reachable, unit, relay_units)


def source_unit(limits: PowerLimits) -> float:
    """Return the square root of the most that the source may send."""
    limits.require_bounded()
    return math.sqrt(min(limits.source or math.inf, limits.total or math.inf))


def _link_snr(links: Complexes) -> Floats:
    amplitude = np.abs(links)
    if not amplitude.max(initial=0) < math.sqrt(SNR_RANGE):
        raise ValueError(OUT_OF_RANGE)
    return np.asarray(amplitude**2, dtype=np.float64)


@functools.lru_cache(maxsize=8)
def limit_shares(limits: PowerLimits, live: tuple[bool, ...]) -> Floats:
    """Return a row for each limit that is in force: the share of it that a unit of power takes."""
    relays = sum(live)
    shares = np.zeros((relays + 3, relays + 1))
    np.fill_diagonal(shares[:relays], 1 / limits.for_each_relay(len(live)).compress(live))
    shares[-3, :-1] = 1 / (limits.relay_sum or math.inf)
    shares[-2, -1] = 1 / (limits.source or math.inf)
    shares[-1, :-1] = 2 / (limits.total or math.inf)
    shares[-1, -1] = 1 / (limits.total or math.inf)
    return shares[shares.any(axis=1)]
