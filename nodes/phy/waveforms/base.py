"""What the rest of the testbed may assume of a waveform."""

import math
from typing import TYPE_CHECKING, ClassVar, Protocol

from nodes.arrays import Reals, Samples

if TYPE_CHECKING:
    from nodes.phy.frame import FrameFormat


class Modem(Protocol):
    """Turns a burst's symbols into a window's samples, and back. Both have the same power.

    `tick` is the window's first. A `delay` or an `arrival` is in ticks after the burst's nominal
    start. `cfo` is a carrier offset in cycles per tick, with no phase at the window's centre.
    A *spectrum* is a window in the frequency domain, as a search needs it.
    """

    frame: "FrameFormat"
    spectrum_step: float
    """The ticks between the samples of a spectrum's inverse FFT."""
    block_ticks: int
    """The length of each of the `block_sums`."""

    def modulate(self, symbols: Samples, tick: int, delay: float, cfo: float) -> Samples: ...
    def demodulate(self, window: Samples, tick: int, arrival: float, cfo: float) -> Samples: ...
    def spectrum(self, window: Samples, tick: int, cfo: float) -> Samples: ...
    def template(self, symbols: Samples) -> Samples: ...
    def symbols(self, spectrum: Samples, arrival: float) -> Samples: ...
    def correlate(self, spectrum: Samples, template: Samples) -> Reals: ...
    def ramp(self, advance: float) -> Samples: ...

    def block_sums(self, products: Samples) -> Samples:
        """Return sums over short times, in their order, in a row for each burst and subcarrier."""

    def levelled(self, symbols: Samples, cfo: float) -> Samples:
        """Return a burst without a slight carrier offset, and with the phase of its centre."""


class Waveform(Protocol):
    """A waveform's settings, as they travel to the nodes."""

    source_back_off_db: ClassVar[float]
    relay_back_off_db: ClassVar[float]
    """The peak over the mean power, which one sample in 10,000 may exceed."""

    @property
    def subcarriers(self) -> int: ...

    @property
    def band(self) -> tuple[float, float]:
        """The occupied band's edges against the carrier, as shares of the sample rate."""

    def ticks(self, symbols: int) -> int:
        """Return the length of a burst with so many symbols on each subcarrier."""

    def modem(
        self, frame: "FrameFormat", tuning_error: float = 0.0, carrier: float = math.inf
    ) -> Modem:
        """`tuning_error` is the LO less the nominal `carrier`, both as shares of the sample rate.

        With a `carrier`, a `cfo` comes with the same error in the sample clock.
        """
