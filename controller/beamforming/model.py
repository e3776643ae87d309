"""The four-slot relay network: its channels, its weights, and the SNRs and powers that they give.

    slot   the source sends      relay r
    1      α1 s1                 receives x1
    2      α1 s2*                receives x2
    3      α3 s1 + α4 s2         sends  w1r* x1 + w2r* x2*
    4      −α4 s1* + α3 s2*      sends −w2r* x1* + w1r* x2

There are R relays and M destinations. Powers and SNRs are linear, in any one unit.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming.arguments import (
    Complexes,
    Floats,
    complex_array,
    complex_number,
    positive_array,
    require_finite,
    require_type,
    variance_array,
)
from nodes.phy.protocols import protocol_named


@dataclass(frozen=True, init=False, eq=False)
class Channels:
    """Flat channels, and each receiver's noise power. A link that is absent is zero.

    Where the links are estimates, the variances are their mean squared errors, E|ĥ − h|². They are
    for schemes that allow for them, and play no part in `snr`.
    """

    f: Complexes  # (R,) source to relay
    g: Complexes  # (M, R) relay to destination
    d: Complexes  # (M,) source to destination
    relay_noise: Floats  # (R,)
    destination_noise: Floats  # (M,)
    f_variance: Floats  # (R,)
    g_variance: Floats  # (M, R)
    d_variance: Floats  # (M,)

    def __init__(
        self,
        f: ArrayLike,
        g: ArrayLike,
        d: ArrayLike,
        relay_noise: ArrayLike = 1.0,
        destination_noise: ArrayLike = 1.0,
        *,
        f_variance: ArrayLike = 0.0,
        g_variance: ArrayLike = 0.0,
        d_variance: ArrayLike = 0.0,
    ) -> None:
        f, g, d = complex_array("f", f, 1), complex_array("g", g, 2), complex_array("d", d, 1)
        if g.shape != (d.size, f.size):
            raise ValueError(
                f"g must have a row for each destination in d and a column for each relay in f: "
                f"shape {(d.size, f.size)}, not {g.shape}"
            )
        if d.size == 0:
            raise ValueError("d must hold at least one destination")
        for name, links in {"f": f, "g": g, "d": d}.items():
            require_finite(name, links)
        vars(self).update(
            f=f,
            g=g,
            d=d,
            relay_noise=positive_array("relay_noise", relay_noise, f.size),
            destination_noise=positive_array("destination_noise", destination_noise, d.size),
            f_variance=variance_array("f_variance", f_variance, f.shape),
            g_variance=variance_array("g_variance", g_variance, g.shape),
            d_variance=variance_array("d_variance", d_variance, d.shape),
        )

    def without_direct_links(self) -> "Channels":
        """Return these channels as destinations that ignore the source see them."""
        return replace(self, d=np.zeros_like(self.d))


@dataclass(frozen=True, init=False, eq=False)
class Weights:
    """What each transmitter multiplies by, in the paper's convention: see the table above.

    With `direct`, the table does not apply. The relays are silent and the source sends a new symbol
    in each slot, times α1 in slots 1 and 2 and times α3, of the same magnitude, in slots 3 and 4.
    That is one relay `protocol`. With any other than "alamouti", slots 3 and 4 are as it says.
    """

    w1: Complexes  # (R,)
    w2: Complexes  # (R,)
    alpha1: float
    alpha3: complex
    alpha4: complex
    direct: bool
    protocol: str

    def __init__(
        self,
        w1: ArrayLike,
        w2: ArrayLike,
        alpha1: float,
        alpha3: complex,
        alpha4: complex,
        *,
        direct: bool = False,
        protocol: str = "alamouti",
    ) -> None:
        require_type("protocol", protocol, str)
        if protocol == "direct":  # the flag alone decides, also in `dataclasses.replace`
            protocol = "alamouti"
        w1, w2 = complex_array("w1", w1, 1), complex_array("w2", w2, 1)
        if w2.shape != w1.shape:
            raise ValueError(f"w2 must have the shape of w1, {w1.shape}, not {w2.shape}")
        amplitude = complex_number("alpha1", alpha1)
        if amplitude.imag != 0:
            raise ValueError(f"alpha1 must be real, not {alpha1!r}")
        vars(self).update(
            w1=w1,
            w2=w2,
            alpha1=amplitude.real,
            alpha3=complex_number("alpha3", alpha3),
            alpha4=complex_number("alpha4", alpha4),
            direct=bool(direct),
            protocol="direct" if direct else protocol,
        )
        if direct and (w1.any() or w2.any() or self.alpha4):
            raise ValueError("direct weights must have w1, w2 and alpha4 at zero")
        if direct and not math.isclose(abs(self.alpha3), abs(self.alpha1)):
            raise ValueError("direct weights must have an alpha3 of the magnitude of alpha1")

    def scaled(self, source: float = 1.0, relays: ArrayLike = 1.0) -> "Weights":
        """Return plain weights, with the source's amplitudes and each relay's times a factor."""
        alphas = self.alpha1 * source, self.alpha3 * source, self.alpha4 * source
        factors = np.asarray(relays)
        w1, w2 = self.w1 * factors, self.w2 * factors
        return Weights(w1, w2, *alphas, direct=self.direct, protocol=self.protocol)


@dataclass(frozen=True, init=False, eq=False)
class Solution(Weights):
    """Weights that a scheme chose, with what they achieve and how they were found."""

    snr: Floats  # (M,) of exactly these weights
    history: Floats  # the minimum SNR after each iteration of the start that won
    unreachable: tuple[int, ...]  # destinations that no weights reach; left out of the minimum
    notes: tuple[str, ...]  # steps that failed, and what was done instead
    decoded_snr: float  # of the weakest relay that must decode, or infinite

    def __init__(
        self,
        w1: ArrayLike,
        w2: ArrayLike,
        alpha1: float,
        alpha3: complex,
        alpha4: complex,
        snr: ArrayLike,
        history: ArrayLike = (),
        unreachable: tuple[int, ...] = (),
        notes: tuple[str, ...] = (),
        *,
        direct: bool = False,
        protocol: str = "alamouti",
        decoded_snr: float = math.inf,
    ) -> None:
        super().__init__(w1, w2, alpha1, alpha3, alpha4, direct=direct, protocol=protocol)
        vars(self).update(decoded_snr=decoded_snr)
        snr, history = np.array(snr, dtype=np.float64), np.array(history, dtype=np.float64)
        snr.flags.writeable = history.flags.writeable = False
        vars(self).update(snr=snr, history=history, unreachable=unreachable, notes=notes)

    @property
    def min_snr(self) -> float:
        """The SNR of the worst destination that can be reached, or zero if none can.

        A relay that must decode counts as one.
        """
        reachable = np.delete(self.snr, self.unreachable)
        return min(float(reachable.min()), self.decoded_snr) if reachable.size else 0.0


@dataclass(frozen=True, eq=False)
class Powers:
    """The four quantities that `PowerLimits` limits."""

    per_relay: Floats  # (R,) p_r in one slot. If it amplifies, (|w1r|² + |w2r|²)(α1² |f_r|² + σ²_r)
    relay_sum: float  # Σ p_r, in one slot
    source: float  # P_S = 2 (α1² + |α3|² + |α4|²), over four slots
    total: float  # P_S + 2 Σ p_r, over four slots


def snr(channels: Channels, weights: Weights) -> Floats:
    """Return each destination's SNR, (M,). Its formula stands in the weights' relay protocol."""
    check_weights(channels, weights)
    return np.asarray(protocol_named(weights.protocol).snr(channels, weights), dtype=np.float64)


def relay_snr(channels: Channels, alpha1: float) -> Floats:
    """Return each relay's SNR in slots 1 and 2, (R,): α1² |f_r|² / σ²_r."""
    return np.asarray(np.abs(alpha1 * channels.f) ** 2 / channels.relay_noise)


def rate(snr: ArrayLike, weights: Weights | None = None) -> Floats:
    """Return bit/s/Hz: ½ log2(1 + SNR), as a symbol takes two slots, or twice that if direct."""
    slots = 2 if weights is None else 2 / protocol_named(weights.protocol).BURSTS
    return np.log1p(np.asarray(snr, dtype=np.float64)) / (slots * math.log(2))


def powers(channels: Channels, weights: Weights) -> Powers:
    """Return what the source and the relays transmit, for symbols of unit power."""
    check_weights(channels, weights)
    per_relay = protocol_named(weights.protocol).relay_powers(channels, weights).astype(np.float64)
    relay_sum = float(per_relay.sum())
    source = 2 * float(np.sum(np.abs([weights.alpha1, weights.alpha3, weights.alpha4]) ** 2))
    return Powers(per_relay, relay_sum, source, source + 2 * relay_sum)


def check_weights(channels: Channels, weights: Weights, name: str = "weights") -> None:
    """Raise `ValueError` unless `weights` are finite, with one pair for each relay."""
    require_type("channels", channels, Channels)
    require_type(name, weights, Weights)
    if weights.w1.shape != channels.f.shape:
        raise ValueError(
            f"{name} must have a w1 and a w2 for each relay: "
            f"shape {channels.f.shape}, not {weights.w1.shape}"
        )
    for field in ("w1", "w2", "alpha1", "alpha3", "alpha4"):
        require_finite(f"{name}.{field}", getattr(weights, field))
