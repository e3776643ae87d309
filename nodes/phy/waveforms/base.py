"""What the rest of the testbed may assume of a waveform."""

from collections.abc import Sequence
from typing import Any, ClassVar, Protocol

from nodes.arrays import Reals, Samples
from nodes.phy.burst import BurstLayout, SymbolGrid
from nodes.phy.impairments import HeardBurst, Impairments
from nodes.phy.waveforms.modem import Modem
from nodes.phy.waveforms.receiver import BurstDetector, LinkEstimator


class Waveform(SymbolGrid, Protocol):
    """A waveform's settings, as they travel to the nodes, and the parts of its receiver."""

    source_back_off_db: ClassVar[float]
    relay_back_off_db: ClassVar[float]
    """The peak over the mean power, which one sample in 10,000 may exceed."""
    symbols_for_a_code: ClassVar[int]
    """On each subcarrier, a sounding has at least this many for each transmitter."""

    def ranges(self, margin: int) -> list[tuple[str, float, float, float]]:
        """Return each setting's name and value, and the least and the most that can work."""

    def modem(self, layout: BurstLayout, tuning_error: float, carrier: float) -> Modem: ...
    def burst_detector(self, modem: Any) -> BurstDetector: ...
    def link_estimator(self, codes: int) -> LinkEstimator: ...

    def code(self, layout: BurstLayout, index: int, length: int | None = None) -> Samples:
        """Return a transmitter's sounding burst, of `length` symbols if it can be that short."""

    def path_delays(self) -> Reals:
        """Return the delays, in ticks, at which its soundings can tell paths. One is zero."""

    def delay_basis(self, gains: Samples, variance: Reals) -> Samples:
        """Return orthogonal vectors of mean power 1, (K, P), that the links `gains` are sums of.

        `gains` is (receivers, links, K), and its error's `variance` is (receivers, K).
        """

    def noise_blocks(self, symbols: Samples) -> Samples:
        """Return a window of noise as rows that lie together in time, less narrow interferers."""

    def fit_pilots(self, heard: Samples, basis: Samples, width: int) -> tuple[Samples, Reals]:
        """Fit heard = Σb gain_b·basis_b + noise, where `width` subcarriers share their weights.

        `heard` is (blocks, 16), and `basis` is (B, blocks, 16), orthogonal within each pair.
        Each gain is (blocks, 1) or (blocks, 48), and the noise power (1,) or (blocks,). No symbol
        gets gains from the pilots beside it, which makes the pilots as fair a test as the data.
        """

    def impairments(
        self, layout: BurstLayout, bursts: Sequence[HeardBurst], combined: bool
    ) -> list[Impairments]:
        """Split the power of each of a frame's bursts, which a detector has `combined` or not."""
