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
    """

    w1: Complexes  # (R,)
    w2: Complexes  # (R,)
    alpha1: float
    alpha3: complex
    alpha4: complex
    direct: bool

    def __init__(
        self,
        w1: ArrayLike,
        w2: ArrayLike,
        alpha1: float,
        alpha3: complex,
        alpha4: complex,
        *,
        direct: bool = False,
    ) -> None:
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
        )
        if direct and (w1.any() or w2.any() or self.alpha4):
            raise ValueError("direct weights must have w1, w2 and alpha4 at zero")
        if direct and not math.isclose(abs(self.alpha3), abs(self.alpha1)):
            raise ValueError("direct weights must have an alpha3 of the magnitude of alpha1")


@dataclass(frozen=True, init=False, eq=False)
class Solution(Weights):
    """Weights that a scheme chose, with what they achieve and how they were found."""

    snr: Floats  # (M,) of exactly these weights
    history: Floats  # the minimum SNR after each iteration of the start that won
    unreachable: tuple[int, ...]  # destinations that no weights reach; left out of the minimum
    notes: tuple[str, ...]  # steps that failed, and what was done instead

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
    ) -> None:
        super().__init__(w1, w2, alpha1, alpha3, alpha4, direct=direct)
        snr, history = np.array(snr, dtype=np.float64), np.array(history, dtype=np.float64)
        snr.flags.writeable = history.flags.writeable = False
        vars(self).update(snr=snr, history=history, unreachable=unreachable, notes=notes)

    @property
    def min_snr(self) -> float:
        """The SNR of the worst destination that can be reached, or zero if none can."""
        reachable = np.delete(self.snr, self.unreachable)
        return float(reachable.min()) if reachable.size else 0.0


@dataclass(frozen=True, eq=False)
class Powers:
    """The four quantities that `PowerLimits` limits."""

    per_relay: Floats  # (R,) p_r = (|w1r|² + |w2r|²)(α1² |f_r|² + σ²_r), in one slot
    relay_sum: float  # Σ p_r, in one slot
    source: float  # P_S = 2 (α1² + |α3|² + |α4|²), over four slots
    total: float  # P_S + 2 Σ p_r, over four slots


def snr(channels: Channels, weights: Weights) -> Floats:
    """Return each destination's SNR, (M,), after it has combined the four slots.

    h1 = α1 Σr w1r* g_mr f_r + α3 d_m
    h2 = α1 Σr w2r* g_mr f_r* + α4 d_m
    SNR_m = α1² |d_m|² / σ²_m + (|h1|² + |h2|²) / (Σr σ²_r |g_mr|² (|w1r|² + |w2r|²) + σ²_m)

    A symbol of direct transmission is sent once, and has only the first term.
    """
    check_weights(channels, weights)
    f, g, d = channels.f, channels.g, channels.d
    direct = np.abs(weights.alpha1 * d) ** 2 / channels.destination_noise
    if weights.direct:
        return np.asarray(direct, dtype=np.float64)
    h1 = weights.alpha1 * (g @ (weights.w1.conj() * f)) + weights.alpha3 * d
    h2 = weights.alpha1 * (g @ (weights.w2 * f).conj()) + weights.alpha4 * d
    forwarded_noise = np.abs(g) ** 2 @ (channels.relay_noise * _relay_gain(weights))
    relayed = (np.abs(h1) ** 2 + np.abs(h2) ** 2) / (forwarded_noise + channels.destination_noise)
    return np.asarray(direct + relayed, dtype=np.float64)


def rate(snr: ArrayLike, weights: Weights | None = None) -> Floats:
    """Return bit/s/Hz: ½ log2(1 + SNR), as a symbol takes two slots, or twice that if direct."""
    slots = 1 if weights is not None and weights.direct else 2
    return np.log1p(np.asarray(snr, dtype=np.float64)) / (slots * math.log(2))


def powers(channels: Channels, weights: Weights) -> Powers:
    """Return what the source and the relays transmit, for symbols of unit power."""
    check_weights(channels, weights)
    per_relay = _relay_gain(weights) * relay_input(channels, weights.alpha1)
    relay_sum = float(per_relay.sum())
    source = 2 * float(np.sum(np.abs([weights.alpha1, weights.alpha3, weights.alpha4]) ** 2))
    return Powers(per_relay, relay_sum, source, source + 2 * relay_sum)


def relay_input(channels: Channels, alpha1: float) -> Floats:
    """Return the power that each relay receives in slot 1 or 2, (R,): α1² |f_r|² + σ²_r."""
    return np.asarray(np.abs(alpha1 * channels.f) ** 2 + channels.relay_noise, dtype=np.float64)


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


def _relay_gain(weights: Weights) -> Floats:
    return np.asarray(np.abs(weights.w1) ** 2 + np.abs(weights.w2) ** 2, dtype=np.float64)
