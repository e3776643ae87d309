"""What a channel file holds, and the largest network that a file or a model may hold."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from controller.beamforming import Channels
from nodes.arrays import Reals
from testbed.channels.series import ChannelSeries
from testbed.errors import InputError

MAX_RELAYS = 256
MAX_DESTINATIONS = 10_000
MAX_PATHS = 1024
MAX_DELAY_S = 1e-3
MAX_FILE_BYTES = 32 * 2**20  # also of a compressed file's contents


@dataclass(frozen=True)
class ChannelFile:
    series: ChannelSeries
    relays: tuple[str, ...]  # in the order of f, and of g's columns
    destinations: tuple[str, ...]  # in the order of d, and of g's rows
    relay_noise: Reals
    destination_noise: Reals
    notes: tuple[str, ...] = ()  # what the reader had to assume

    @functools.cached_property
    def channels(self) -> Channels:
        """The links at time zero, in the middle of the band."""
        links = self.series.at()
        return Channels(links.f, links.g, links.d, self.relay_noise, self.destination_noise)


def numbered(stem: str, count: int) -> tuple[str, ...]:
    return tuple(f"{stem}-{number}" for number in range(1, count + 1))


@functools.lru_cache(maxsize=2**14)
def name_key(name: str) -> str:
    """Return what two spellings of one name share: `Relay 1` and `relay_1` are `relay-1`."""
    return re.sub(r"[\s_-]+", "-", unicodedata.normalize("NFKC", name).casefold())


def check_size(relays: int, destinations: int) -> None:
    if relays > MAX_RELAYS:
        raise InputError(f"{relays} relays are more than the limit of {MAX_RELAYS}")
    if destinations > MAX_DESTINATIONS:
        raise InputError(
            f"{destinations} destinations are more than the limit of {MAX_DESTINATIONS}"
        )
    if destinations == 0:
        raise InputError("there is no destination")
