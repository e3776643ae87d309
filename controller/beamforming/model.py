"""The four-slot relay network: the SNRs and the powers that its channels and weights give.

slot   the source sends      relay r
1      α1 s1                 receives x1
2      α1 s2*                receives x2
3      α3 s1 + α4 s2         sends  w1r* x1 + w2r* x2*
4      −α4 s1* + α3 s2*      sends −w2r* x1* + w1r* x2
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming.arguments import Floats, require_finite, require_type
from controller.beamforming.containers import Channels, Weights
from nodes.phy.measurement import equivalent_snr
from nodes.phy.protocols import protocol_named


@dataclass(frozen=True, eq=False)
class Powers:
    """The four quantities that `PowerLimits` limits."""

    per_relay: Floats  # (R,) p_r in one slot. If it amplifies, (|w1r|² + |w2r|²)(α1² |f_r|² + σ²_r)
    source: float  # P_S = 2 (α1² + |α3|² + |α4|²), over four slots

    @property
    def relay_sum(self) -> float:
        """Σ p_r, in one slot."""
        return float(sum(self.per_relay.tolist()))

    @property
    def total(self) -> float:
        """P_S + 2 Σ p_r, over four slots."""
        return self.source + 2 * self.relay_sum


def snr(channels: Channels, weights: Weights) -> Floats:
    """Return each destination's SNR, (M,): the flat one with the same mean of log2(1 + SNR)."""
    return np.asarray(equivalent_snr(subcarrier_snr(channels, weights)), np.float64)


def subcarrier_snr(channels: Channels, weights: Weights) -> Floats:
    """Return the SNRs, (K, M), on each of K rows. The formula stands in the relay protocol."""
    check_weights(channels, weights)
    snrs = protocol_named(weights.protocol).snr(channels, weights.repeated(channels.rows))
    return np.array(snrs, np.float64, ndmin=2)


def relay_snr(channels: Channels, alpha1: Floats | float) -> Floats:
    """Return each relay's SNR in slots 1 and 2, in the shape of f: α1² |f_r|² / σ²_r."""
    return np.asarray(np.abs(alpha1 * channels.f) ** 2 / channels.relay_noise)


def decoded_snr(channels: Channels, weights: Weights) -> float:
    """Return the SNR of the weakest relay that has a weight and must decode.

    No destination's rate can exceed that relay's. It is infinite if there is none.
    """
    if not protocol_named(weights.protocol).DECODES:
        return math.inf
    heard = np.atleast_2d(relay_snr(channels, weights.repeated(channels.rows).alpha1))
    used = np.atleast_2d((weights.w1 != 0) | (weights.w2 != 0)).any(axis=0)
    return float(equivalent_snr(heard)[used].min(initial=math.inf))


def rate(snr: ArrayLike, weights: Weights | None = None) -> Floats:
    """Return bit/s/Hz: ½ log2(1 + SNR), as a symbol takes two slots, or twice that if direct."""
    slots = 2 if weights is None else 2 / protocol_named(weights.protocol).BURSTS
    return np.log1p(np.asarray(snr, dtype=np.float64)) / (slots * math.log(2))


def powers(channels: Channels, weights: Weights) -> Powers:
    """Return what the source and the relays transmit, for symbols of unit power."""
    check_weights(channels, weights)
    band, protocol = channels.by_subband, protocol_named(weights.protocol)
    relays = np.asarray(protocol.relay_powers(band, weights.repeated(band.rows)), np.float64)
    alphas = np.array([weights.alpha1, weights.alpha3, weights.alpha4])
    source = 2 * float(np.vdot(alphas, alphas).real) / weights.rows
    return Powers(relays.sum(axis=0) / band.rows if band.rows > 1 else relays, source)


def check_weights(channels: Channels, weights: Weights, name: str = "weights") -> None:
    """Raise `ValueError` unless `weights` are finite, and suit the relays and the subbands.

    Neighbouring subbands may share a row of them.
    """
    require_type("channels", channels, Channels)
    require_type(name, weights, Weights)
    if weights.w1.shape[-1] != channels.f.shape[-1]:
        raise ValueError(
            f"{name} must have a w1 and a w2 for each relay: "
            f"shape {channels.f.shape[-1:]}, not {weights.w1.shape[-1:]}"
        )
    if (subbands := channels.rows // channels.width) % weights.rows:
        raise ValueError(f"{name} must be one for each of {subbands} subbands, not {weights.rows}")
    for field in Weights.ARRAYS:
        require_finite(f"{name}.{field}", getattr(weights, field))
