"""The schemes that rest on CCCP, each a record of its parameters. The solvers load on first use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from controller.beamforming.arguments import (
    positive_number,
    require_choice,
    whole_number,
)
from controller.beamforming.baselines import alamouti_weights
from controller.beamforming.cccp import ENGINES, Rules, Task
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import ChannelError
from controller.beamforming.limits import PowerLimits, fit_to_limits
from controller.beamforming.model import subcarrier_snr
from controller.beamforming.problem import normalise

MAX_STARTS = 10_000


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

    def solve(
        self,
        channels: Channels,
        limits: PowerLimits,
        rng: np.random.Generator,
        warm_start: Weights | None,
    ) -> Solution:
        return self.solve_band([Task(channels, rng, warm_start)], limits)[0]

    def solve_band(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        """Solve all subbands in one compiled call."""
        from controller.beamforming.cccp.batch import max_min_cccp

        starts = self.starts or self.usual_starts(tasks[0].channels)
        rules = Rules(self.rank, int(starts), float(self.tolerance), tasks[0].deadline_s)
        if self.engine == "fast":
            return max_min_cccp(tasks, limits, rules)
        from controller.beamforming.cccp.conic import ConicEngine

        return max_min_cccp(tasks, limits, rules, ConicEngine())


@dataclass(frozen=True)
class RankOne(RankTwo):
    """Max-Min-CCCP with w2 = 0 and α4 = 0."""

    rank: ClassVar[int] = 1

    def usual_starts(self, channels: Channels) -> int:
        """Its local optima multiply with the network, so it takes a start for each link in g.

        With 16 starts it would stay 0.5 dB below its best at R = 10 and M = 100, on average, and
        rank two's gain would read that much too high.
        """
        return min(max(channels.g.size, 16), 256)


@dataclass(frozen=True)
class RankTwoRobust(RankTwo):
    """Two beams that allow for the error of the channels. Without any, it is `RankTwo`."""

    def solve_band(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        nominal = super().solve_band(tasks, limits)
        return [self._hedged(*pair, limits) for pair in zip(tasks, nominal, strict=True)]

    def _hedged(self, task: Task, nominal: Solution, limits: PowerLimits) -> Solution:
        """It starts from `rank2`'s answer, `alamouti`'s and the warm start."""
        from controller.beamforming.robust import robust_weights

        channels, warm_start = task.channels, task.warm_start
        error = task.error or ChannelError.of(channels)
        if error.g_variance.shape != channels.g.shape:
            raise ValueError(
                f"error must be for {channels.g.shape} links, not {error.g_variance.shape}"
            )
        if error.is_zero or not nominal.snr.any():
            return nominal
        normalised = normalise(channels, limits)
        starts = [nominal, alamouti_weights(normalised, limits)]
        if warm_start is not None and warm_start.protocol == "alamouti":
            starts.append(fit_to_limits(channels, limits, normalised.on_live_links(warm_start)))
        ascents = 2 if warm_start is None else 1
        weights = robust_weights(normalised, limits, error, starts, ascents)
        return nominal if weights is nominal else normalised.solution(weights, notes=nominal.notes)


@dataclass(frozen=True)
class RankTwoJoint(RankTwo):
    """`rank2` on each subband, and from there a design for the band as a whole."""

    def solve_band(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        from controller.beamforming.joint import joint_weights

        apart = super().solve_band(tasks, limits)
        if len(tasks) == 1:
            return apart
        channels = Channels.stack([task.channels for task in tasks])
        found = joint_weights(channels, limits, Weights.stack(apart))
        return [
            Solution(**vars(weights), snr=snrs, unreachable=start.unreachable, notes=start.notes)
            for weights, snrs, start in zip(
                found.split(), subcarrier_snr(channels, found), apart, strict=True
            )
        ]
