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
from controller.beamforming.context import ChannelError
from controller.beamforming.engines import ENGINES, make_engine
from controller.beamforming.limits import PowerLimits, fit_to_limits
from controller.beamforming.model import Channels, Solution, Weights, snr
from controller.beamforming.problem import normalise

MAX_STARTS = 10_000


@dataclass(frozen=True)
class RankTwo:
    """Max-Min-CCCP with two beams, which the relays send as an Alamouti block."""

    rank: ClassVar[int] = 2
    engine: str = "fast"
    starts: int = 8
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        whole_number("starts", self.starts, 1, MAX_STARTS)
        if positive_number("tolerance", self.tolerance) >= 1:
            raise ValueError(f"tolerance must be below 1, not {self.tolerance!r}")

    def solve(
        self,
        channels: Channels,
        limits: PowerLimits,
        rng: np.random.Generator,
        warm_start: Weights | None,
    ) -> Solution:
        from controller.beamforming.cccp import max_min_cccp

        return max_min_cccp(
            channels,
            limits,
            rank=self.rank,
            engine=make_engine(self.engine),
            starts=self.starts,
            tolerance=self.tolerance,
            rng=rng,
            warm_start=warm_start,
        )


@dataclass(frozen=True)
class RankOne(RankTwo):
    """Max-Min-CCCP with w2 = 0 and α4 = 0. It has more local optima, so it needs more starts."""

    rank: ClassVar[int] = 1
    starts: int = 16


@dataclass(frozen=True)
class RankTwoRobust(RankTwo):
    """Two beams that allow for the error of the channels. Without any, it is `RankTwo`."""

    def solve(
        self,
        channels: Channels,
        limits: PowerLimits,
        rng: np.random.Generator,
        warm_start: Weights | None,
        error: ChannelError | None = None,
    ) -> Solution:
        """It starts from `rank2`'s answer, `alamouti`'s and `warm_start`."""
        from controller.beamforming.robust import robust_weights

        error = error or ChannelError.of(channels)
        if error.g_variance.shape != channels.g.shape:
            raise ValueError(
                f"error must be for {channels.g.shape} links, not {error.g_variance.shape}"
            )
        normalised = normalise(channels, limits)
        if error.is_zero or not normalised.reachable.any():
            return super().solve(channels, limits, rng, warm_start)
        # In a loop the search goes on from call to call, so each call needs to do less of it.
        count = self.starts if warm_start is None else min(self.starts, 2)
        nominal = RankTwo(self.engine, count, self.tolerance).solve(
            channels, limits, rng, warm_start
        )
        starts = [nominal, alamouti_weights(normalised, limits)]
        if warm_start is not None and warm_start.protocol == "alamouti":
            starts.append(fit_to_limits(channels, limits, normalised.on_live_links(warm_start)))
        ascents = 2 if warm_start is None else 1
        weights = robust_weights(normalised, limits, error, starts, ascents)
        return nominal if weights is nominal else normalised.solution(weights, notes=nominal.notes)


@dataclass(frozen=True)
class RankTwoJoint(RankTwo):
    """`rank2` on each group of subcarriers, and from there a design for the band as a whole."""

    def join(
        self, groups: Sequence[Channels], limits: PowerLimits, apart: Sequence[Solution]
    ) -> tuple[Weights, ...]:
        from controller.beamforming.joint import joint_weights

        return tuple(
            Solution(
                *(each.w1, each.w2, each.alpha1, each.alpha3, each.alpha4),
                snr=snr(channels, each),
                unreachable=start.unreachable,
                notes=start.notes,
            )
            for channels, each, start in zip(
                groups, joint_weights(groups, limits, apart), apart, strict=True
            )
        )
