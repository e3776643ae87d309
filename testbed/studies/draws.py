"""Where a study's channels come from. Draws count from 1, and depend on nothing but the seed."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from controller.beamforming import Channels, PowerLimits
from testbed.channels import draw_channels, read_channels
from testbed.channels.models import Propagation
from testbed.errors import InputError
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

    def channels(self, seed: int, draw: int) -> Channels:
        drawn = draw_channels(
            self.model,
            relays=self.relays,
            destinations=self.destinations,
            seed=draw_seed(seed, draw),
            propagation=self.propagation,
        )
        return Channels(drawn.f, drawn.g, drawn.d, self.noise, self.noise)

    def identity(self) -> str:
        return repr(self)


@dataclass(frozen=True, eq=False)
class Measured:
    """The soundings of a run, one for each round; or a file's channels, for every draw."""

    soundings: tuple[Channels, ...]
    relay_names: tuple[str, ...]
    destinations: int
    """How many the network has. A sounding leaves out those that were missing."""
    power_unit: str = ""
    limits: PowerLimits | None = None
    """Those of a run's first frame."""

    def channels(self, seed: int, draw: int) -> Channels:
        return self.soundings[(draw - 1) % len(self.soundings)]

    def identity(self) -> str:
        """Return a digest of the first sounding, which stays the same while a run goes on."""
        arrays = vars(self.soundings[0]).values()
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


Draws = Modelled | Measured


def from_file(path: Path, noise: float) -> Measured:
    named = read_channels(path, noise=noise)
    return Measured((named.channels,), named.relays, len(named.destinations))


def from_run(path: Path) -> Measured:
    from testbed.records import open_run

    run = open_run(path)
    by_round: dict[int, Channels] = {}
    for sounding in run.soundings():
        if sounding.channels is not None:
            by_round.setdefault(sounding.round, sounding.channels)
    if not by_round:
        raise InputError(f"{path} has no round in which a destination was reached")
    limits = next((frame.limits for frame in run.frames()), None)
    unit = run.about["power_unit"]
    return Measured(tuple(by_round.values()), run.relays, len(run.destinations), unit, limits)
