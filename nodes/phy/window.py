"""Received samples, and a node's clock against the source's.

The network's time is the source's. One oscillator drives a radio's carrier and its samples, so a
carrier offset also tells how fast the bursts slide along the node's own ticks.
"""

from msgspec import Struct

from nodes.arrays import Samples
from nodes.phy.iq import without_image


class Window(Struct, frozen=True):
    """Received samples, and where they lie in time."""

    raw: Samples
    """As the radio gave them."""
    tick: int
    """Of the first sample, on the radio's own clock."""
    nominal: int
    """The tick that the frame gives this window."""
    lag: int
    """How much later than that it was opened."""
    image: complex = 0j
    """The receiver's own, as it was known then."""

    @property
    def samples(self) -> Samples:
        return without_image(self.raw, self.image)


class Sync(Struct, frozen=True):
    """When, and at what frequency, the network's bursts reach a node."""

    carrier: float
    """The signal's radio frequency, in cycles per tick."""
    tick: int = 0
    lag: float = 0.0
    """How late the burst of the window at `tick` arrives."""
    cfo: float = 0.0

    def lag_at(self, tick: int) -> float:
        return self.lag - (tick - self.tick) * self.cfo / self.carrier

    def arrival(self, window: Window) -> float:
        """Return the burst's delay within `window`."""
        return self.lag_at(window.nominal) - window.lag

    def seen(self, window: Window, arrival: float, cfo: float) -> "Sync":
        """Return the state in which the burst in `window` has this delay and carrier offset."""
        return Sync(self.carrier, window.nominal, window.lag + arrival, cfo)
