"""R1-SDR2D and R2-SDR2D: weights from the relaxation."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from controller.beamforming.arguments import require_choice, whole_number
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.limits import PowerLimits, fit_to_limits
from controller.beamforming.problem import normalise
from controller.beamforming.sdr.relaxation import SEARCHES, optimise

MAX_RANDOMISATIONS = 1_000_000


@dataclass(frozen=True)
class RankTwoSdr:
    """The relaxation's eigenvectors if its rank allows, or else the best of many random beams."""

    rank: ClassVar[int] = 2
    randomisations: int = 200
    search: str = SEARCHES[0]

    def __post_init__(self) -> None:
        whole_number("randomisations", self.randomisations, 1, MAX_RANDOMISATIONS)
        require_choice("search", self.search, SEARCHES)

    def solve(
        self,
        channels: Channels,
        limits: PowerLimits,
        rng: np.random.Generator,
        warm_start: Weights | None,
    ) -> Solution:
        from controller.beamforming.sdr.randomisation import best_draw

        normalised = normalise(channels, limits)
        if not normalised.reachable.any():
            return normalised.silence()
        optimum = optimise(normalised.problem, self.search)
        if optimum.relaxation.rank <= self.rank:
            found = optimum.factor[:, : self.rank]
        else:
            found = best_draw(
                optimum.program, optimum.b, optimum.factor, self.rank, self.randomisations, rng
            )
        beams = np.zeros((len(normalised.problem.steering), 2), dtype=np.complex128)
        beams[: len(found), : found.shape[1]] = found
        weights = fit_to_limits(channels, limits, normalised.weights(beams, 1 / optimum.b))
        return normalised.solution(weights, notes=optimum.relaxation.notes)


@dataclass(frozen=True)
class RankOneSdr(RankTwoSdr):
    rank: ClassVar[int] = 1
