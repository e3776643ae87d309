"""Max-Min-CCCP: linearise, solve the convex subproblem, repeat; keep the best of several starts.

Down to the paper's threshold of 1% progress this is its Algorithm 1. Beyond that, plain iterations
only creep, so each subproblem is formed one step ahead of the current point (Nesterov's momentum).
A tangent lies below its function wherever it is taken, so those steps are feasible too, and one
that does not raise the SNR is discarded.
"""

from dataclasses import dataclass, field

import numpy as np

from controller.beamforming.engines import Engine
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import Channels, Solution, Weights
from controller.beamforming.points import extrapolate, rated
from controller.beamforming.problem import Point, Problem, normalise
from controller.beamforming.starts import Start, starting_points
from controller.beamforming.subproblem import linearise, point_at

PAPER_TOLERANCE = 1e-2
MAX_ITERATIONS = 1000

# How well each subproblem is solved, as a share of the tolerance. Errors grow along the path, and
# that from a warm start is short.
_COLD_ACCURACY, _WARM_ACCURACY = 1e-4, 1e-2


@dataclass
class Ascent:
    """Where one start has got to."""

    point: Point
    snr: float
    history: list[float] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def max_min_cccp(
    channels: Channels,
    limits: PowerLimits,
    *,
    rank: int,
    engine: Engine,
    starts: int,
    tolerance: float,
    rng: np.random.Generator,
    warm_start: Weights | None = None,
) -> Solution:
    """Return the best that `starts` runs of CCCP find. A warm start is the first of them."""
    normalised = normalise(channels, limits)
    if not normalised.reachable.any():
        return normalised.silence()

    ascents = [
        ascend(normalised.problem, start, engine, tolerance)
        for start in starting_points(normalised, rank, starts, rng, warm_start)
    ]
    best = max(ascents, key=lambda ascent: ascent.snr)
    notes = [f"start {n}, {note}" for n, ascent in enumerate(ascents, 1) for note in ascent.notes]
    return normalised.solution(normalised.weights(best.point), best.history, notes)


def ascend(problem: Problem, start: Start, engine: Engine, tolerance: float) -> Ascent:
    """Iterate from `start` until t = 1/SNR falls by less than `tolerance` of itself."""
    engine.restart(tolerance * (_WARM_ACCURACY if start.warm else _COLD_ACCURACY))
    ascent = Ascent(start.point, start.snr)
    before = start.point
    ahead = False
    for iteration in range(1, MAX_ITERATIONS + 1):
        origin, origin_snr = ascent.point, ascent.snr
        if ahead:
            origin, origin_snr = rated(problem, extrapolate(problem, before, ascent.point))

        subproblem = linearise(problem, origin, origin_snr)
        step = engine.step(subproblem)
        reached, reached_snr = rated(problem, point_at(subproblem, origin, step.x, step.a))
        improved = reached_snr > ascent.snr
        progress = 1 - ascent.snr / reached_snr if improved else 0.0
        if improved:
            before, ascent.point, ascent.snr = ascent.point, reached, reached_snr
        ascent.history.append(ascent.snr)
        if step.trouble:
            outcome = "the step raised the SNR" if improved else "the last feasible point was kept"
            ascent.notes.append(f"iteration {iteration}: {step.trouble}; {outcome}")

        if progress < tolerance and not ahead:
            return ascent
        ahead = progress >= tolerance and (ahead or progress < PAPER_TOLERANCE)
    ascent.notes.append(f"stopped after {MAX_ITERATIONS} iterations, still rising")
    return ascent
