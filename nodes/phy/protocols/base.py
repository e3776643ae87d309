"""What the roles, the model and the loss budget may assume of a relay protocol."""

from collections.abc import Sequence
from typing import Protocol

from nodes.arrays import Reals, Samples
from nodes.errors import AdvisedError
from nodes.phy.coding.base import Codec, Detection
from nodes.phy.frame import FrameFormat


class ProtocolError(AdvisedError, ValueError):
    """A relay protocol is lacking, or has failed."""

    kind = "protocol"


class ChannelsLike(Protocol):
    """The part of `controller.beamforming.Channels` that a protocol reads.

    All arrays may have a first axis of subcarriers, and the results then have it too.
    """

    @property
    def f(self) -> Samples: ...
    @property
    def g(self) -> Samples: ...
    @property
    def d(self) -> Samples: ...
    @property
    def relay_noise(self) -> Reals: ...
    @property
    def destination_noise(self) -> Reals: ...
    def split(self) -> "Sequence[ChannelsLike]": ...


class WeightsLike(Protocol):
    """Likewise, of `Weights`."""

    @property
    def w1(self) -> Samples: ...
    @property
    def w2(self) -> Samples: ...
    @property
    def alpha1(self) -> Reals | float: ...
    @property
    def alpha3(self) -> Samples | complex: ...
    @property
    def alpha4(self) -> Samples | complex: ...
    def split(self) -> "Sequence[WeightsLike]": ...


class RelayProtocol(Protocol):
    """What happens in slots 3 and 4, after the source has sent α1·u. A module implements it."""

    BURSTS: int
    """How many of a frame's two bursts carry new symbols."""
    BEAMS: int
    """How many gains the second burst has at a destination: that of u, or of u and J(u).

    Zero if its form is not known. Its frames then have no loss budget.
    """
    DECODES: bool
    """Whether relays forward only what they have decoded. Every burst then carries CRCs."""
    CODED: bool
    """Whether its bursts may be coded. If not, they are uncoded whatever the config says."""

    def source_slots(self, u: Samples, alpha3: complex, alpha4: complex) -> Samples:
        """Return the source's second burst. `u` is the last burst of new symbols."""

    def receive(
        self, frame: FrameFormat, heard: Samples, codec: Codec, width: int = 1
    ) -> Samples | None:
        """Return what a relay makes of the whole first burst, or `None` to keep it silent."""

    def relay_slots(self, x: Samples, w1: complex, w2: complex) -> Samples:
        """Return a relay's second burst, given what `receive` returned."""

    def equalise(
        self, frame: FrameFormat, first: Samples | None, second: Samples, width: int = 1
    ) -> Detection:
        """Return soft symbols and their noise, for each burst of new symbols that was heard.

        Without `first`, slots 1 and 2 are ignored. `width` subcarriers share their weights.
        """

    def snr(self, channels: ChannelsLike, weights: WeightsLike) -> Reals:
        """Return the SNR that `equalise` reaches at each destination, (M,)."""

    def relay_powers(self, channels: ChannelsLike, weights: WeightsLike) -> Reals:
        """Return what each relay sends in one slot, (R,)."""
