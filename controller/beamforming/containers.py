"""The network's channels and the weights for it, which `model` gives their meaning.

There are R relays and M destinations. Powers and SNRs are linear, in any one unit.

Over a band, every array has a first axis more: a row for each subcarrier in `Channels`, and for
each subband, whose subcarriers share their weights, in `Weights`. A single row is *flat*, and has
no such axis. Each row is stated as if the whole band were like it, so the formulas hold on each as
they stand, and a power on the air is the mean over the rows.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.beamforming.arguments import (
    Complexes,
    Floats,
    complex_array,
    complex_factor,
    power_array,
    require_finite,
    require_type,
    whole_number,
)
from nodes.arrays import Samples, phase_only

_LINKS = "f", "g", "d"
_VARIANCES = "f_variance", "g_variance", "d_variance"


class _Band:
    """A record whose `ARRAYS` have a first axis of rows, unless there is only one."""

    ARRAYS: ClassVar[tuple[str, ...]]

    @classmethod
    def unchecked(cls, arrays: Iterable[object], **others: object) -> Self:
        """Return a record of parts that are known to be sound, since checks take the most time."""
        made = object.__new__(cls)
        vars(made).update(zip(cls.ARRAYS, arrays, strict=True), **others)
        return made

    @classmethod
    def _stacked(cls, each: Sequence[Self], **others: object) -> Self:
        if len(each) == 1:
            return each[0]
        return cls(**{n: [getattr(part, n) for part in each] for n in cls.ARRAYS}, **others)

    @property
    def arrays(self) -> list[Any]:
        return [getattr(self, name) for name in self.ARRAYS]

    @property
    def rows(self) -> int:
        first = getattr(self, self.ARRAYS[0])
        return len(first) if first.ndim > 1 else 1


@dataclass(frozen=True, init=False, eq=False)
class Channels(_Band):
    """The links, and each receiver's noise power. A link that is absent is zero.

    Where the links are estimates, the variances are their mean squared errors, E|ĥ − h|². They are
    for schemes that allow for them, and play no part in `snr`.
    """

    ARRAYS = *_LINKS, "relay_noise", "destination_noise", *_VARIANCES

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
        for name, links in zip(_LINKS, (f, g, d), strict=True):
            require_finite(name, links)
        band, relays, destinations = f.shape[:-1], f.shape[-1:], d.shape[-1:]
        arrays: list[NDArray[Any]] = [
            *(f, g, d),
            power_array("relay_noise", relay_noise, relays, band),
            power_array("destination_noise", destination_noise, destinations, band),
            power_array("f_variance", f_variance, relays, band, zero=True),
            power_array("g_variance", g_variance, destinations + relays, band, zero=True),
            power_array("d_variance", d_variance, destinations, band, zero=True),
        ]
        if band == (1,):
            arrays = [array[0] for array in arrays]
        width = whole_number("width", width, 1)
        vars(self).update(zip(self.ARRAYS, arrays, strict=True), width=width)
        if self.rows % width:
            raise ValueError(f"width must divide the {self.rows} subcarriers, and {width} does not")

    @staticmethod
    def trusted(*arrays: NDArray[Any], width: int) -> "Channels":
        """Return these fields, in their order and each with an axis of rows, without checks."""
        copies = [(each if len(each) > 1 else each[0]).copy() for each in arrays]
        for each in copies:
            each.setflags(write=False)
        return Channels.unchecked(copies, width=width)

    @staticmethod
    def stack(each: "Sequence[Channels]") -> "Channels":
        """Return flat channels as the subbands of one band."""
        for channels in each:
            require_type("channels", channels, Channels)
        if len({channels.g.shape for channels in each}) > 1:
            raise ValueError("channels must have the same relays and destinations in every subband")
        return Channels._stacked(each)

    def split(self) -> "tuple[Channels, ...]":
        """Return each row as flat channels."""
        if self.rows == 1:
            return (self,)
        return tuple(Channels.unchecked(row, width=1) for row in zip(*self.arrays, strict=True))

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
class Weights(_Band):
    """What each transmitter multiplies by, in the paper's convention: see the table in `model`.

    With any other relay `protocol` than "alamouti", slots 3 and 4 are as it says. With "direct",
    which `direct=True` chooses too, the relays are silent and the source sends a new symbol in each
    slot, times α1 in slots 1 and 2 and times α3, of the same magnitude, in slots 3 and 4.
    """

    ARRAYS = "w1", "w2", "alpha1", "alpha3", "alpha4"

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
        if np.count_nonzero(amplitude.imag) if band else amplitude.imag:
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
        return Weights._stacked(each, protocol=each[0].protocol)

    @property
    def direct(self) -> bool:
        return self.protocol == "direct"

    def split(self) -> "tuple[Weights, ...]":
        """Return each subband's flat weights."""
        if self.rows == 1:
            return (self,)
        alphas = (each[:, 0].tolist() for each in self.arrays[2:])
        rows = zip(self.w1, self.w2, *alphas, strict=True)
        return tuple(Weights.unchecked(row, protocol=self.protocol) for row in rows)

    def repeated(self, rows: int) -> "Weights":
        """Return the same weights in so many narrower subbands."""
        if rows == self.rows:
            return self
        narrower = (np.atleast_2d(each).repeat(rows // self.rows, axis=0) for each in self.arrays)
        return Weights.unchecked(narrower, protocol=self.protocol)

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
    unreachable: tuple[int, ...] = ()  # destinations that no weights reach; not in the minimum
    notes: tuple[str, ...] = ()  # steps that failed, and what was done instead
    decoded_snr: float = math.inf  # of the weakest relay that must decode, or infinite

    def __init__(self, **fields: Any) -> None:
        """This serves `dataclasses.replace`. Schemes use `of`."""
        found = {name: fields.pop(name) for name in Solution.__annotations__}
        super().__init__(**fields)
        vars(self).update(found)

    @staticmethod
    def of(weights: Weights, snr: Floats, **others: Any) -> "Solution":
        """Return `weights` with their `snr`, and with no history."""
        snr.setflags(write=False)
        others |= {"protocol": weights.protocol, "snr": snr, "history": np.empty(0)}
        return Solution.unchecked(weights.arrays, **others)

    @property
    def min_snr(self) -> float:
        """The SNR of the worst destination that can be reached, or zero if none can.

        A relay that must decode counts as one.
        """
        reachable = np.delete(self.snr, self.unreachable)
        return min(float(reachable.min()), self.decoded_snr) if reachable.size else 0.0


def in_subbands(values: NDArray[Any], width: int) -> NDArray[Any]:
    """Return `values` with their first axis parted into subbands, and each one's subcarriers."""
    return values.reshape(len(values) // width, width, *values.shape[1:])


def representative(links: Samples, width: int) -> Samples:
    """Return a link for each `width` along the first axis: the middle phase, and the rms size."""
    each = in_subbands(links, width)
    middle = each[:, (width - 1) // 2] + each[:, width // 2]
    return np.asarray(np.sqrt(np.mean(abs(each) ** 2, axis=1)) * phase_only(middle))
