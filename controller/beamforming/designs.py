"""The schemes that optimise, each a record of its parameters. Their solvers load on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from controller.beamforming.arguments import positive_number, require_choice, whole_number
from controller.beamforming.band import notes_of
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import ChannelError, Task
from controller.beamforming.limits import PowerLimits
from controller.beamforming.problem import normalise
from controller.beamforming.sdr.relaxation import SEARCHES

ENGINES = ("fast", "ecos")
"""Who solves CCCP's convex subproblems: `cccp.interior`, or `cccp.conic`."""
MAX_STARTS = 10_000
MAX_RANDOMISATIONS = 1_000_000


@dataclass(frozen=True)
class RankTwo:
    """Max-Min-CCCP with two beams, which the relays send as an Alamouti block."""

    rank: ClassVar[int] = 2
    engine: str = "fast"
    starts: int | None = None
    """With `None`, `usual_starts` for the size of the network."""
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        if self.starts is not None:
            whole_number("starts", self.starts, 1, MAX_STARTS)
        if positive_number("tolerance", self.tolerance) >= 1:
            raise ValueError(f"tolerance must be below 1, not {self.tolerance!r}")

    def usual_starts(self, channels: Channels) -> int:
        return 8

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        from controller.beamforming.cccp import batch, race

        starts = self.starts or self.usual_starts(tasks[0].channels)
        rules = race.Rules(self.rank, int(starts), float(self.tolerance), tasks[0].deadline_s)
        if self.engine == "fast":
            return batch.max_min_cccp(tasks, limits, rules)
        from controller.beamforming.cccp.conic import ConicEngine

        return batch.max_min_cccp(tasks, limits, rules, ConicEngine())


class RankOne(RankTwo):
    """Max-Min-CCCP with w2 = 0 and α4 = 0."""

    rank: ClassVar[int] = 1

    def usual_starts(self, channels: Channels) -> int:
        """Its local optima multiply with the network, so it takes a start for each link in g.

        With 16 starts it would stay 0.5 dB below its best at R = 10 and M = 100, on average, and
        rank two's gain would read that much too high.
        """
        return min(max(channels.g.size, 16), 256)


class RankTwoRobust(RankTwo):
    """Two beams that allow for the error of the channels. Without any, it is `RankTwo`."""

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        nominal = super().solve(tasks, limits)
        return [self._hedged(*pair, limits) for pair in zip(tasks, nominal, strict=True)]

    def _hedged(self, task: Task, nominal: Solution, limits: PowerLimits) -> Solution:
        from controller.beamforming.robust import robust_weights

        error = task.context.error if task.context else ChannelError.of(task.channels)
        if error.g_variance.shape != (links := task.channels.g.shape):
            raise ValueError(f"error must be for {links} links, not {error.g_variance.shape}")
        if error.is_zero or not nominal.snr.any():
            return nominal
        normalised = normalise(task.channels, limits)
        weights = robust_weights(normalised, error, nominal, task.warm_start)
        return nominal if weights is nominal else normalised.solutions(weights, nominal.notes)[0]


class RankTwoJoint(RankTwo):
    """`rank2` on each subband, and from there a design for the band as a whole."""

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        from controller.beamforming.joint import joint_weights

        apart = super().solve(tasks, limits)
        if len(tasks) == 1:
            return apart
        band = normalise(Channels.stack([task.channels for task in tasks]), limits)
        return band.solutions(joint_weights(band, Weights.stack(apart)), notes_of(apart))


@dataclass(frozen=True)
class RankTwoSdr:
    """The relaxation's eigenvectors if its rank allows, or else the best of many random beams."""

    rank: ClassVar[int] = 2
    randomisations: int = 200
    search: str = SEARCHES[0]

    def __post_init__(self) -> None:
        whole_number("randomisations", self.randomisations, 1, MAX_RANDOMISATIONS)
        require_choice("search", self.search, SEARCHES)

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        from controller.beamforming.sdr.randomisation import design

        settings = self.search, self.rank, self.randomisations
        return [design(normalise(task.channels, limits), *settings, task.rng) for task in tasks]


class RankOneSdr(RankTwoSdr):
    rank: ClassVar[int] = 1
