"""The four-slot relay network: its channels, its weights, and the SNRs and powers that they give.

    slot   the source sends      relay r
    1      α1 s1                 receives x1
    2      α1 s2*                receives x2
    3      α3 s1 + α4 s2         sends  w1r* x1 + w2r* x2*
    4      −α4 s1* + α3 s2*      sends −w2r* x1* + w1r* x2

There are R relays and M destinations. Powers and SNRs are linear, in any one unit.

Over a band, every array has a first axis more: a row for each subcarrier in `Channels`, and for
each subband, whose subcarriers share their weights, in `Weights`. A single row is *flat*, and has
no such axis. Each row is stated as if the whole band were like it, so the formulas hold on each as
they stand, and a power on the air is the mean over the rows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.beamforming.arguments import (
    Complexes,
    Floats,
    complex_array,
    complex_factor,
    positive_array,
    require_finite,
    require_type,
    variance_array,
    whole_number,
)
from nodes.arrays import Samples
from nodes.phy.measurement import equivalent_snr
from nodes.phy.protocols import protocol_named

_LINKS = "f", "g", "d"
_OF_CHANNELS = *_LINKS, "relay_noise", "destination_noise", "f_variance", "g_variance", "d_variance"
_OF_WEIGHTS = "w1", "w2", "alpha1", "alpha3", "alpha4"

_Container = TypeVar("_Container")


@dataclass(frozen=True, init=False, eq=False)
class Channels:
    """The links, and each receiver's noise power. A link that is absent is zero.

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
    width: int  # the rows in a subband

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
        width: int = 1,
    ) -> None:
        """Over a band, a noise or a variance without the first axis holds for all rows."""
        g = complex_array("g", g, 2, 3)
        f, d = complex_array("f", f, g.ndim - 1), complex_array("d", d, g.ndim - 1)
        if g.shape != (*d.shape, f.shape[-1]) or f.shape[:-1] != d.shape[:-1]:
            raise ValueError(
                f"g must have a row for each destination in d and a column for each relay in f: "
                f"shape {(*f.shape[:-1], d.shape[-1], f.shape[-1])}, not {g.shape}"
            )
        if d.size == 0:
            raise ValueError("d must hold at least one destination")
        band, relays, destinations = f.shape[:-1], f.shape[-1], d.shape[-1]
        arrays: dict[str, NDArray[Any]] = {
            "f": f,
            "g": g,
            "d": d,
            "relay_noise": positive_array("relay_noise", relay_noise, relays, band),
            "destination_noise": positive_array(
                "destination_noise", destination_noise, destinations, band
            ),
            "f_variance": variance_array("f_variance", f_variance, (relays,), band),
            "g_variance": variance_array("g_variance", g_variance, (destinations, relays), band),
            "d_variance": variance_array("d_variance", d_variance, (destinations,), band),
        }
        for name in _LINKS:
            require_finite(name, arrays[name])
        if band == (1,):
            arrays = {name: array[0] for name, array in arrays.items()}
        vars(self).update(arrays, width=whole_number("width", width, 1))
        if self.rows % width:
            raise ValueError(f"width must divide the {self.rows} subcarriers, and {width} does not")

    @staticmethod
    def trusted(*arrays: NDArray[Any], width: int) -> "Channels":
        """Return these fields, in their order and each with an axis of rows, without checks."""
        copies = [(each if len(each) > 1 else each[0]).copy() for each in arrays]
        for each in copies:
            each.setflags(write=False)
        return unchecked(Channels, _OF_CHANNELS, copies, width=width)

    @staticmethod
    def stack(each: "Sequence[Channels]") -> "Channels":
        """Return flat channels as the subbands of one band."""
        for channels in each:
            require_type("channels", channels, Channels)
        if len(each) == 1:
            return each[0]
        arrays: dict[str, Any] = {n: [getattr(c, n) for c in each] for n in _OF_CHANNELS}
        return Channels(**arrays)

    @property
    def rows(self) -> int:
        return len(self.f) if self.f.ndim > 1 else 1

    def split(self) -> "tuple[Channels, ...]":
        """Return each row as flat channels."""
        if self.rows == 1:
            return (self,)
        rows = zip(*(getattr(self, name) for name in _OF_CHANNELS), strict=True)
        return tuple(unchecked(Channels, _OF_CHANNELS, row, width=1) for row in rows)

    @property
    def subbands(self) -> "tuple[Channels, ...]":
        """What a scheme is given: flat channels for each subband, from the lowest up."""
        return self.by_subband.split()

    @property
    def by_subband(self) -> "Channels":
        """These channels with one row that stands for each subband.

        A link has its phase in the subband's middle and its rms magnitude, and a relay has its mean
        noise. So a relay's power is exact. A destination has its mean noise in decibels, so that
        the others give up little for one subcarrier that it has lost.
        """
        return self._averaged if self.width > 1 else self

    def without_direct_links(self) -> "Channels":
        """Return these channels as destinations that ignore the source see them."""
        return replace(self, d=np.zeros_like(self.d))

    @cached_property
    def _averaged(self) -> "Channels":
        def mean(values: Floats) -> Floats:
            return np.asarray(in_subbands(values, self.width).mean(axis=1))

        return Channels.trusted(
            *(representative(getattr(self, name), self.width) for name in _LINKS),
            mean(self.relay_noise),
            np.exp(mean(np.log(self.destination_noise))),
            *map(mean, (self.f_variance, self.g_variance, self.d_variance)),
            width=1,
        )


@dataclass(frozen=True, init=False, eq=False)
class Weights:
    """What each transmitter multiplies by, in the paper's convention: see the table above.

    With any other relay `protocol` than "alamouti", slots 3 and 4 are as it says. With "direct",
    which `direct=True` chooses too, the relays are silent and the source sends a new symbol in each
    slot, times α1 in slots 1 and 2 and times α3, of the same magnitude, in slots 3 and 4.
    """

    w1: Complexes  # (R,)
    w2: Complexes  # (R,)
    # Each α is a number. Over a band it is a column, so that formulas for flat weights broadcast.
    alpha1: Any  # real
    alpha3: Any
    alpha4: Any
    protocol: str

    def __init__(
        self,
        w1: ArrayLike,
        w2: ArrayLike,
        alpha1: ArrayLike,
        alpha3: ArrayLike,
        alpha4: ArrayLike,
        *,
        direct: bool | None = None,
        protocol: str = "alamouti",
    ) -> None:
        require_type("protocol", protocol, str)
        if direct is not None and bool(direct) != (protocol == "direct"):
            protocol = "direct" if direct else "alamouti"  # as `replace(weights, direct=...)` means
        w1, w2 = complex_array("w1", w1, 1, 2), complex_array("w2", w2, 1, 2)
        if w2.shape != w1.shape:
            raise ValueError(f"w2 must have the shape of w1, {w1.shape}, not {w2.shape}")
        band = w1.shape[:-1]
        amplitude = complex_factor("alpha1", alpha1, band)
        if np.count_nonzero(amplitude.imag):
            raise ValueError(f"alpha1 must be real, not {alpha1!r}")
        vars(self).update(
            w1=w1[0] if band == (1,) else w1,
            w2=w2[0] if band == (1,) else w2,
            alpha1=amplitude.real,
            alpha3=complex_factor("alpha3", alpha3, band),
            alpha4=complex_factor("alpha4", alpha4, band),
            protocol=protocol,
        )
        if self.direct and (w1.any() or w2.any() or np.any(self.alpha4)):
            raise ValueError("direct weights must have w1, w2 and alpha4 at zero")
        if self.direct and np.any(abs(abs(self.alpha3) - abs(amplitude)) > 1e-9 * abs(amplitude)):
            raise ValueError("direct weights must have an alpha3 of the magnitude of alpha1")

    @staticmethod
    def stack(each: "Sequence[Weights]") -> "Weights":
        """Return flat weights as the subbands of one band."""
        for weights in each:
            require_type("weights", weights, Weights)
        if len({weights.protocol for weights in each}) != 1:
            raise ValueError("all subbands must use the same relay protocol")
        if len(each) == 1:
            return each[0]
        arrays = ([getattr(weights, name) for weights in each] for name in _OF_WEIGHTS)
        return Weights(*arrays, protocol=each[0].protocol)

    @property
    def direct(self) -> bool:
        return self.protocol == "direct"

    @property
    def rows(self) -> int:
        return len(self.w1) if self.w1.ndim > 1 else 1

    def split(self) -> "tuple[Weights, ...]":
        """Return each subband's flat weights."""
        alphas = (np.ravel(each).tolist() for each in (self.alpha1, self.alpha3, self.alpha4))
        rows = zip(np.atleast_2d(self.w1), np.atleast_2d(self.w2), *alphas, strict=True)
        return tuple(unchecked(Weights, _OF_WEIGHTS, row, protocol=self.protocol) for row in rows)

    def repeated(self, rows: int) -> "Weights":
        """Return the same weights in so many narrower subbands."""
        if rows == self.rows:
            return self
        arrays = (np.atleast_2d(getattr(self, name)) for name in _OF_WEIGHTS)
        narrower = [each.repeat(rows // self.rows, axis=0) for each in arrays]
        return unchecked(Weights, _OF_WEIGHTS, narrower, protocol=self.protocol)

    def scaled(self, source: ArrayLike = 1.0, relays: ArrayLike = 1.0) -> "Weights":
        """Return plain weights, with the source's amplitudes and each relay's times a factor."""
        alphas = self.alpha1 * source, self.alpha3 * source, self.alpha4 * source
        factors = np.asarray(relays)
        return Weights(self.w1 * factors, self.w2 * factors, *alphas, protocol=self.protocol)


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
        alpha1: ArrayLike,
        alpha3: ArrayLike,
        alpha4: ArrayLike,
        snr: ArrayLike,
        history: ArrayLike = (),
        unreachable: tuple[int, ...] = (),
        notes: tuple[str, ...] = (),
        *,
        direct: bool | None = None,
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
    source: float  # P_S = 2 (α1² + |α3|² + |α4|²), over four slots

    @property
    def relay_sum(self) -> float:
        """Σ p_r, in one slot."""
        return float(self.per_relay.sum())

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
    return np.atleast_2d(np.asarray(snrs, np.float64))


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
    relays = np.atleast_2d(protocol.relay_powers(band, weights.repeated(band.rows)))
    source = 2 * float(np.sum(np.abs([weights.alpha1, weights.alpha3, weights.alpha4]) ** 2))
    return Powers(relays.sum(axis=0, dtype=np.float64) / band.rows, source / weights.rows)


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
    for field in _OF_WEIGHTS:
        require_finite(f"{name}.{field}", getattr(weights, field))


def in_subbands(values: NDArray[Any], width: int) -> NDArray[Any]:
    """Return `values` with their first axis parted into subbands, and each one's subcarriers."""
    return values.reshape(len(values) // width, width, *values.shape[1:])


def representative(links: Samples, width: int) -> Samples:
    """Return a link for each `width` along the first axis: the middle phase, and the rms size."""
    each = in_subbands(links, width)
    middle = each[:, (width - 1) // 2] + each[:, width // 2]
    return np.asarray(np.sqrt(np.mean(abs(each) ** 2, axis=1)) * np.exp(1j * np.angle(middle)))


def unchecked(
    kind: type[_Container], names: Sequence[str], values: Sequence[object], **others: object
) -> _Container:
    """Return a container of parts that are known to be sound, since checks take the most time."""
    made = object.__new__(kind)
    vars(made).update(zip(names, values, strict=True), **others)
    return made
