"""What a sounding gives: a burst in which every transmitter sends its own code at once."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec import Struct
from numpy.typing import ArrayLike
from scipy.special import gammainccinv

from nodes.arrays import Reals, Samples, energy

SYMBOLS_FOR_A_CODE = 8
"""A sounding has at least this many symbols for each transmitter."""

_FALSE_ALARM = 1e-9  # at one delay; a search tries some hundred


class Response(Struct, frozen=True):
    """L links of one receiver on each of K subcarriers, as little-endian arrays."""

    gains: bytes
    """(L, K) of complex64."""
    variance: bytes
    """(K,) of float32: of the error of each gain."""
    narrow_noise: bytes
    """(K,) of float32: what stands steadily above the receiver's white noise."""

    @classmethod
    def of(cls, gains: Samples, variance: Reals, narrow_noise: Reals) -> "Response":
        reals = (np.asarray(each, "<f4").tobytes() for each in (variance, narrow_noise))
        return cls(np.asarray(gains, "<c8").tobytes(), *reals)

    @classmethod
    def flat(cls, gains: ArrayLike, variance: float) -> "Response":
        """Return that of a single carrier, which has no narrow noise."""
        parts = np.asarray(gains, "<c8").tobytes(), np.asarray(variance, "<f4").tobytes()
        return cls(*parts, narrow_noise=bytes(4))

    def arrays(self) -> tuple[Samples, Reals, Reals]:
        variance, narrow = (np.frombuffer(b, "<f4") for b in (self.variance, self.narrow_noise))
        gains = np.frombuffer(self.gains, "<c8").reshape(-1, variance.size)
        return gains.astype(complex), variance.astype(float), narrow.astype(float)


class LinkEstimate(Struct, frozen=True):
    """What one destination hears of each of the L transmitters, when they arrive together."""

    gains: Samples
    """(L,), at the power that each transmitter sounded with."""
    variance: float
    """Of the error of each gain."""
    arrival: float
    arrival_variance: float
    cfo: float
    """What was left of the carrier offset in the spectrum, in cycles per tick."""
    cfo_variance: float
    residual: float
    """The power in one symbol that the codes do not explain."""
    response: Response
    """On many subcarriers, `gains` are its rms magnitudes."""


@dataclass(frozen=True)
class Arrival:
    """When one transmitter's code arrived."""

    code: int
    delay: float
    snr: float


def stands_out(gains: Samples, variance: float) -> bool:
    """Return whether estimated gains, taken together, can be told from noise."""
    return bool(gains.size and energy(gains) > variance * _by_chance(gains.size))


@cache
def _by_chance(count: int) -> float:
    return float(gammainccinv(count, _FALSE_ALARM))
