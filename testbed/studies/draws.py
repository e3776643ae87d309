"""Where a study's channels come from. Draws count from 1, and depend on nothing but the seed."""

import hashlib
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

from controller.beamforming import Channels, PowerLimits
from testbed.channels import draw_channels, read_channels
from testbed.channels.models import NOISE_MW, Propagation
from testbed.channels.named import numbered
from testbed.studies.band import SINGLE_CARRIER, Echoes, Subcarriers
from testbed.studies.schema import MAX_DRAWS


def draw_seed(seed: int, draw: int) -> int:
    """Return what `draw_channels` takes to give this draw again."""
    return seed * (MAX_DRAWS + 1) + draw


@dataclass(frozen=True)
class Modelled:
    model: str
    relays: int
    destinations: int
    propagation: Propagation
    noise: float
    subcarriers: Subcarriers = field(repr=False)
    echoes: Echoes = field(repr=False)

    count = math.inf
    origins: ClassVar[tuple[str, ...]] = ()
    caveats: ClassVar[tuple[str, ...]] = ()
    given = ""

    @property
    def rows(self) -> int:
        return self.subcarriers.count

    def channels(self, seed: int, draw: int) -> Channels:
        drawn = draw_channels(
            self.model,
            relays=self.relays,
            destinations=self.destinations,
            seed=draw_seed(seed, draw),
            propagation=self.propagation,
        )
        series = self.echoes.added(drawn, draw_seed(seed, draw))
        return self.subcarriers.sampled(series, self.noise, self.noise)

    def identity(self) -> str:
        """Return the text whose digest stored journals have."""
        band = "" if self.subcarriers == SINGLE_CARRIER else (self.subcarriers, self.echoes)
        return f"{self}{band}"


@dataclass(frozen=True, eq=False)
class Stored:
    """The soundings of runs, each with the limits of its round; or a file's channels."""

    soundings: tuple[Channels, ...]
    relay_names: tuple[str, ...]
    destinations: int
    """How many the network has. A sounding leaves out those that were missing."""
    limits: tuple[PowerLimits, ...] = ()
    power_unit: str = ""
    origins: tuple[str, ...] = ()
    """Each sounding's run and placement, if there are several."""
    caveats: tuple[str, ...] = ()
    """Sentences on how the replayed runs, at any point, may bias the means."""
    given: str = ""
    """What the channels were computed from, if they were. Machines differ in the last digits."""

    @property
    def rows(self) -> int:
        return self.soundings[0].rows

    @property
    def count(self) -> float:
        """How many draws there are. A file serves for any number."""
        return len(self.limits) or math.inf

    def channels(self, seed: int, draw: int) -> Channels:
        return self.soundings[(draw - 1) % len(self.soundings)]

    def identity(self) -> str:
        """Return a digest. One run may go on, but more rounds would reorder those of several."""
        fixed = self.soundings if self.origins else self.soundings[:1]
        parts = (vars(subband).values() for sounding in fixed for subband in sounding.subbands)
        arrays = (each for part in parts for each in part if isinstance(each, np.ndarray))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


DrawSource = Modelled | Stored


def from_file(
    path: Path, relays: int | None, noise: float | None, subcarriers: Subcarriers
) -> Stored:
    """The noise is `noise`, or else what the file holds, or else the paper's."""
    names, usual = numbered("relay", relays) if relays else None, subcarriers.usual_noise(NOISE_MW)
    file = read_channels(path, relays=names, noise=noise, usual_noise=usual, band=subcarriers.band)
    subcarriers.check_size(len(file.relays), len(file.destinations))
    subcarriers.check_delays(file.series.strong_delays_s)
    channels = subcarriers.sampled(file.series, file.relay_noise, file.destination_noise)
    given = f"{hashlib.sha256(path.read_bytes()).hexdigest()} {relays} {noise} {subcarriers}"
    return Stored((channels,), file.relays, len(file.destinations), given=given)
