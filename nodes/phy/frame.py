"""The cycle in time, and the symbols in a burst.

    | first burst: slots 1, 2 |     gap     | second burst: slots 3, 4 |    guard    |
                              | look |                                 | codes |

Each receiver looks at its noise as the gap begins. A frame is followed by a short sounding, in
which every transmitter sends its code. In a cycle with no frame, the codes fill the second burst.

A burst is a row of groups, each of 16 data, 16 pilot and 16 data symbols. Neighbouring symbols
form the pair of two slots. On many subcarriers each has such a row, and they follow each other
in a burst's array.
"""

import hashlib
import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from msgspec import Struct, convert, to_builtins
from msgspec.structs import replace
from numpy.typing import NDArray

from nodes.arrays import Bits, Samples
from nodes.phy.levels import TX_PEAK
from nodes.phy.modulation import map_bits
from nodes.phy.waveforms.base import Modem, Waveform
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.single_carrier import SingleCarrier

GROUP = 48
PILOTS_IN_GROUP = 16
_LOOK_SHARE = 1 / 8  # of the gap, which a relay loses for its work
_MOST_LOOK_GROUPS = 12
_IS_PILOT = np.repeat([False, True, False], PILOTS_IN_GROUP)


class FrameFormat(Struct, frozen=True, kw_only=True, dict=True):
    """The timing of a cycle, in ticks, and the waveform of its bursts."""

    groups: int = 64
    gap: int = 20_480
    guard: int = 4_944
    margin: int = 256
    """Silence sent, and time listened, on each side of a burst. All delays must fit in it."""
    sounding_groups: int = 8
    """Of the short sounding, which has margins of its own."""
    waveform: SingleCarrier | Ofdm = SingleCarrier()

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "FrameFormat":
        """Return the format that `stored` gave for a record or a capture."""
        return convert({**stored, "waveform": {"waveform": "single-carrier", **stored}}, cls)

    def stored(self) -> dict[str, Any]:
        keys: dict[str, Any] = to_builtins(self)
        waveform: dict[str, Any] = keys.pop("waveform")
        return keys | waveform

    def modem(self, tuning_error: float = 0.0, carrier: float = math.inf) -> Modem:
        """It holds no state, so all nodes of a process share it."""
        return _modem(self, tuning_error, carrier)

    def band_hz(self, carrier_hz: float, sample_rate: float) -> tuple[float, float]:
        """Return the edges of the occupied band."""
        low, high = self.waveform.band
        return carrier_hz + low * sample_rate, carrier_hz + high * sample_rate

    def ceiling(self, *, relay: bool) -> float:
        """Return the most mean power that a relay or the source sends, as a share of full scale."""
        waveform: Waveform = self.waveform
        back_off_db = waveform.relay_back_off_db if relay else waveform.source_back_off_db
        return TX_PEAK**2 / 10 ** (back_off_db / 10)

    @cached_property
    def subcarriers(self) -> int:
        return self.waveform.subcarriers

    @cached_property
    def symbols(self) -> int:
        return self.subcarriers * self.groups * GROUP

    @cached_property
    def data_symbols(self) -> int:
        return self.subcarriers * self.groups * (GROUP - PILOTS_IN_GROUP)

    @cached_property
    def burst(self) -> int:
        return self.waveform.ticks(self.groups * GROUP)

    @cached_property
    def window(self) -> int:
        """A burst with both margins: what a radio sends or receives in one call."""
        return self.burst + 2 * self.margin

    @cached_property
    def cycle(self) -> int:
        return 2 * self.burst + self.gap + self.guard

    @cached_property
    def short(self) -> "FrameFormat":
        """The format of the short sounding, whose window follows the second at once."""
        return replace(self, groups=self.sounding_groups)

    @cached_property
    def look(self) -> "FrameFormat":
        """The format of the look at the noise, whose window follows the first at once."""
        groups = int(_LOOK_SHARE * self.gap / self.waveform.ticks(GROUP))
        step = math.ceil(self.waveform.samples_per_symbol)
        margin = self.margin // (4 * step) * step  # in which the source's transmitter turns off
        return replace(self, groups=min(max(groups, 1), _MOST_LOOK_GROUPS), margin=margin)

    def first_window(self, cycle: int) -> int:
        """Return the tick at which the window of slots 1 and 2 opens."""
        return cycle * self.cycle - self.margin

    def second_window(self, cycle: int) -> int:
        """Return the tick at which the window of slots 3 and 4 opens."""
        return self.first_window(cycle) + self.burst + self.gap

    def look_window(self, cycle: int) -> int:
        return self.first_window(cycle) + self.window

    def quiet_window(self, cycle: int) -> int:
        """Return the tick from which noise is measured, in a cycle with no second burst."""
        return self.second_window(cycle) - self.gap // 2

    def end(self, cycle: int) -> int:
        """Return a tick after all of a cycle's windows, halfway to the next cycle's first."""
        return (cycle + 1) * self.cycle - (self.guard - self.short.window) // 2


@lru_cache(maxsize=16)
def _modem(frame: FrameFormat, tuning_error: float, carrier: float) -> Modem:
    return frame.waveform.modem(frame, tuning_error, carrier)


def known_bits(label: str, count: int) -> Bits:
    """Return random bits that follow from `label` alone, on any host and any numpy."""
    digest = hashlib.shake_128(label.encode()).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def known_qpsk(label: str, count: int) -> Samples:
    """Return random QPSK symbols that follow from `label` alone."""
    return map_bits(known_bits(label, 2 * count), "qpsk")


@lru_cache(maxsize=4)
def pilots(frame: FrameFormat) -> Samples:
    """Return the pilot symbols, (groups, 16)."""
    return known_qpsk("pilots", frame.symbols - frame.data_symbols).reshape(-1, PILOTS_IN_GROUP)


@lru_cache(maxsize=4)
def tracking_burst(frame: FrameFormat) -> Samples:
    """Return the first burst of a cycle that carries no data. Every node knows all of it."""
    return assemble(frame, known_qpsk("tracking", frame.data_symbols))


def pilot_part(burst: Samples) -> Samples:
    """Return what stands at the pilots' places in a burst, (groups, 16)."""
    return burst.reshape(-1, GROUP)[:, PILOTS_IN_GROUP : 2 * PILOTS_IN_GROUP]


def assemble(frame: FrameFormat, data: Samples) -> Samples:
    """Return the first burst u for the data (s1, s2, ...): pairs (s1, s2*) around the pilots."""
    burst = np.empty(frame.symbols, np.complex64)
    burst[data_places(frame.symbols // GROUP)] = conjugate_second(data)
    pilot_part(burst)[:] = pilots(frame)
    return burst


def data_part(burst: Samples) -> Samples:
    """Return the data (s1, s2, ...) of a first burst: the inverse of `assemble`."""
    return conjugate_second(burst[data_places(burst.size // GROUP)])


@lru_cache(maxsize=4)
def data_places(groups: int) -> NDArray[np.intp]:
    """Return the indices of a burst's data symbols."""
    return np.flatnonzero(~np.tile(_IS_PILOT, groups))


def conjugate_second(symbols: Samples) -> Samples:
    """Return the pairs (a, b*) for the pairs (a, b)."""
    pairs = symbols.copy()
    pairs[1::2] = pairs[1::2].conj()
    return pairs
