"""The cycle in time.

    | first burst: slots 1, 2 |     gap      | second burst: slots 3, 4 |    guard    |
                              | noise |                                 | codes |

Each receiver measures its noise as the gap begins. A frame is followed by a short sounding, in
which every transmitter sends its code. In a cycle with no frame, the codes fill the second burst.
"""

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import Any

from msgspec import convert, to_builtins
from msgspec.structs import replace

from nodes.arrays import Samples
from nodes.decibels import from_db
from nodes.phy.burst import BLOCK, BurstLayout
from nodes.phy.levels import TX_PEAK
from nodes.phy.waveforms.modem import Modem
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.single_carrier import SingleCarrier

_NOISE_SHARE = 1 / 8  # of the gap, which a relay loses for its work
_MOST_NOISE_BLOCKS = 12


class FrameFormat(BurstLayout, frozen=True, kw_only=True, dict=True):
    """The timing of a cycle, in ticks, and the waveform of its bursts."""

    gap: int = 20_480
    guard: int = 4_944
    sounding_groups: int = 8
    """The blocks of the short sounding, which has margins of its own."""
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

    def code(self, index: int, length: int | None = None) -> Samples:
        """Return a transmitter's sounding burst. The source's is 0."""
        return self.waveform.code(self, index, length)

    def band_hz(self, carrier_hz: float, sample_rate: float) -> tuple[float, float]:
        """Return the edges of the occupied band."""
        low, high = self.waveform.band
        return carrier_hz + low * sample_rate, carrier_hz + high * sample_rate

    def ceiling(self, *, relay: bool) -> float:
        """Return the most mean power that a relay or the source sends, as a share of full scale."""
        back_off_db = self.waveform.relay_back_off_db if relay else self.waveform.source_back_off_db
        return TX_PEAK**2 / from_db(back_off_db)

    @cached_property
    def cycle(self) -> int:
        return 2 * self.burst + self.gap + self.guard

    @cached_property
    def short(self) -> "FrameFormat":
        """The format of the short sounding, whose window follows the second at once."""
        return replace(self, groups=self.sounding_groups)

    @cached_property
    def noise(self) -> "FrameFormat":
        """The format of the noise window, which follows the first at once."""
        blocks = int(_NOISE_SHARE * self.gap / self.waveform.ticks(BLOCK))
        step = math.ceil(self.waveform.samples_per_symbol)
        margin = self.margin // (4 * step) * step  # in which the source's transmitter turns off
        return replace(self, groups=min(max(blocks, 1), _MOST_NOISE_BLOCKS), margin=margin)

    @property
    def update_window(self) -> int:
        """From the end of a short sounding until the relays have heard the next first burst."""
        return self.guard - self.short.window + self.burst + self.noise.window

    def with_update_window(self, ticks: int) -> "FrameFormat":
        """Return the format with a longer guard, if its `update_window` is shorter than that."""
        return replace(self, guard=self.guard + max(ticks - self.update_window, 0))

    def first_window(self, cycle: int) -> int:
        """Return the tick at which the window of slots 1 and 2 opens."""
        return cycle * self.cycle - self.margin

    def second_window(self, cycle: int) -> int:
        """Return the tick at which the window of slots 3 and 4 opens."""
        return self.first_window(cycle) + self.burst + self.gap

    def noise_window(self, cycle: int) -> int:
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
