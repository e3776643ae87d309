"""Where a study's channels come from. Draws count from 1, and depend on nothing but the seed."""

import hashlib
import itertools
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from controller.beamforming import Channels, PowerLimits
from testbed.analysis.selection import open_runs
from testbed.channels import draw_channels, read_channels
from testbed.channels.files import read_series
from testbed.channels.models import Propagation
from testbed.errors import InputError
from testbed.records import Run
from testbed.studies.band import Echoes, Subcarriers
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
    ofdm: tuple[Subcarriers, Echoes] | None = field(default=None, repr=False)

    @property
    def is_flat(self) -> bool:
        return self.ofdm is None

    def channels(self, seed: int, draw: int) -> Channels:
        drawn = draw_channels(
            self.model,
            relays=self.relays,
            destinations=self.destinations,
            seed=draw_seed(seed, draw),
            propagation=self.propagation,
        )
        if self.ofdm is None:
            return Channels(drawn.f, drawn.g, drawn.d, self.noise, self.noise)
        subcarriers, echoes = self.ofdm
        return subcarriers.sampled(echoes.added(drawn, draw_seed(seed, draw)), self.noise)

    def origin(self, draw: int) -> str:
        return ""

    def identity(self) -> str:
        return repr(self) + repr(self.ofdm) * (not self.is_flat)


@dataclass(frozen=True, eq=False)
class Measured:
    """The soundings of runs, one for each round; or a file's channels, for every draw."""

    soundings: tuple[Channels, ...]
    relay_names: tuple[str, ...]
    destinations: int
    """How many the network has. A sounding leaves out those that were missing."""
    power_unit: str = ""
    limits: PowerLimits | None = None
    """Those of each run's first frame, if they are the same."""
    origins: tuple[str, ...] = ()
    """Each sounding's run and placement, if there are several."""
    is_flat: bool = True

    def channels(self, seed: int, draw: int) -> Channels:
        return self.soundings[(draw - 1) % len(self.soundings)]

    def origin(self, draw: int) -> str:
        return self.origins[draw - 1] if self.origins else ""

    def identity(self) -> str:
        """Return a digest. One run may go on, but more rounds would reorder those of several."""
        fixed = self.soundings if self.origins else self.soundings[:1]
        groups = (group for sounding in fixed for group in sounding.subbands)
        arrays = (a for group in groups for a in vars(group).values() if isinstance(a, np.ndarray))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()


Draws = Modelled | Measured


def from_file(path: Path, noise: float, subcarriers: Subcarriers | None) -> Measured:
    if subcarriers is None:
        flat = read_channels(path, noise=noise)
        return Measured((flat.channels,), flat.relays, len(flat.destinations))
    named = read_series(path)
    subcarriers.check_size(len(named.relays), len(named.destinations))
    subcarriers.check_delays(named.series.delays_s)
    channels = subcarriers.sampled(named.series, noise)
    return Measured((channels,), named.relays, len(named.destinations), is_flat=False)


def from_runs(paths: Sequence[Path]) -> Measured:
    """Take a round of each run and placement in turn, so that the first draws cover them all."""
    runs = open_runs(paths)
    first_name, first = next(iter(runs.items()))
    by_origin: dict[str, list[Channels]] = defaultdict(list)
    for name, run in runs.items():
        for aspect, value in _shape(run).items():
            if value != _shape(first)[aspect]:
                raise InputError(f"{first_name} and {name} differ in their {aspect}")
        query = "SELECT round, sweep FROM rounds"
        placements = {n: json.loads(sweep).get("placement") for n, sweep in run.select(query)}
        by_round: dict[int, Channels] = {}
        for sounding in run.soundings(list(placements)):
            if sounding.groups and sounding.round not in by_round:
                by_round[sounding.round] = Channels.stack(sounding.groups)
        if not by_round:
            raise InputError(f"{run.folder} has no round in which a destination was reached")
        for number, channels in by_round.items():
            by_origin[": ".join(filter(None, [name, placements[number]]))].append(channels)
    laps = itertools.zip_longest(*by_origin.values())
    turns = (pair for lap in laps for pair in zip(by_origin, lap, strict=True))
    origins, soundings = zip(*(pair for pair in turns if pair[1] is not None), strict=True)
    limits = {frame.limits for run in runs.values() for frame in itertools.islice(run.frames(), 1)}
    return Measured(
        *(soundings, first.relays, len(first.destinations), first.about["power_unit"]),
        limits=limits.pop() if len(limits) == 1 else None,
        origins=origins if len(by_origin) > 1 else (),
        is_flat=first.subcarriers_hz.size == 1,
    )


def _shape(run: Run) -> dict[str, object]:
    return {
        "relays": run.relays,
        "number of destinations": len(run.destinations),
        "number of subcarriers": run.subcarriers_hz.size,
        "unit of power": run.about["power_unit"],
    }
