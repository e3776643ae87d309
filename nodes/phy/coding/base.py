"""What the roles, the relay protocols and the controller may assume of a codec."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol

from nodes.arrays import Mask, Reals, Samples
from nodes.phy.modulation import Modulation
from nodes.phy.packets import HEADER_BYTES

UNCODED = 1.0
"""The code rate of packets that have only their CRC."""
LOWEST_RATE, HIGHEST_RATE = 1 / 5, 8 / 9


class DataFormat(NamedTuple):
    modulation: Modulation
    code_rate: float


@dataclass(frozen=True)
class Detection:
    """What a relay protocol makes of a frame, from received samples alone."""

    symbols: Samples
    """(bursts, N): soft estimates of u, pilots included, for the last bursts of new symbols."""
    noise: Reals
    """In the same shape, the variance of each one's error."""


@dataclass(frozen=True)
class Decoded:
    """What a codec makes of a detection."""

    passed: Mask
    """The verdict on each packet."""
    packets: list[bytes]
    """Those that passed. Test data have none to hand on."""
    sent: Samples
    """The symbols that were sent, with zeros for the pairs that cannot be known."""
    reference: Samples
    """Those of `sent` that the SNR is measured against."""
    bits: int
    """How many were compared with test data."""
    bit_errors: Reals
    """(K,): on each subcarrier."""


class Codec(Protocol):
    """The data of frames of one format and modulation. `seed` is new in each frame."""

    @property
    def modulation(self) -> Modulation: ...

    @property
    def packets(self) -> int:
        """How many a frame holds."""

    @property
    def packet_bytes(self) -> int:
        """What each holds beside its CRC: the traffic's header, and the user's bytes."""

    def encode(self, seed: int, packets: Sequence[bytes] | None) -> Samples:
        """Return the bursts of new symbols, as rows. Without `packets` they carry test data."""

    def decode(self, detection: Detection, seed: int, *, test_data: bool) -> Decoded:
        """Test data are compared with the seed's, and packets must pass their own checks."""

    def regenerate(self, detection: Detection) -> Samples | None:
        """Return the first burst anew, for a relay that has no seed, unless a check fails."""


def payload_bits(codec: Codec) -> int:
    """Return the user's bits in a frame. It is zero if a packet has no room for any."""
    return 8 * codec.packets * max(codec.packet_bytes - HEADER_BYTES, 0)


def rate_text(code_rate: float) -> str:
    """Return a rate as a config has it."""
    return "none" if code_rate == UNCODED else str(Fraction(code_rate).limit_denominator())
