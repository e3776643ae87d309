"""Where the time of a solve goes, from a cold start and from a warm one.

    python -m benchmarks.solver_profile

Each stage is timed on its own, with the arguments that it gets in the whole solve.
"""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.solver import DRAWS, LIMITS, PAPER, drifted, seconds
from controller.beamforming import Channels, Solution, solve
from controller.beamforming.cccp import ascend
from controller.beamforming.engines import Step
from controller.beamforming.engines.fast import FastEngine
from controller.beamforming.problem import normalise
from controller.beamforming.starts import starting_points
from controller.beamforming.subproblem import Subproblem
from testbed.channels import draw_channels

REPEATS = 20


class TimedEngine(FastEngine):
    seconds = 0.0

    def step(self, subproblem: Subproblem) -> Step:
        began = time.perf_counter()
        step = super().step(subproblem)
        self.seconds += time.perf_counter() - began
        return step


def lap(channels: Channels, warm_start: Solution | None) -> list[float]:
    """Return the seconds of the whole, of its four stages, and of the engine within the last."""
    normalised = normalise(channels, LIMITS)
    begin = partial(starting_points, normalised, 2, 1, np.random.default_rng(0), warm_start)
    iterate = partial(ascend, normalised.problem, *begin(), tolerance=PAPER["tolerance"])
    point = iterate(FastEngine()).point
    stages = [
        partial(solve, channels, LIMITS, warm_start=warm_start, **PAPER),
        partial(normalise, channels, LIMITS),
        begin,
        lambda: normalised.solution(normalised.weights(point)),
        partial(iterate, FastEngine()),
    ]
    times, engine = [seconds(stage, 3) for stage in stages], TimedEngine()
    iterate(engine)
    return [*times, engine.seconds]


def profile(cases: list[tuple[Channels, Solution | None]]) -> dict[str, float]:
    laps = [[lap(*case) for case in cases] for _ in range(REPEATS)]
    whole, normalising, starting, finishing, iterating, newton = np.min(laps, axis=0).mean(axis=0)
    parts = {
        "normalising the channels (numpy)": normalising,
        "drawing and rating the starting points": starting,
        "the interior-point method": newton,
        "forming each subproblem and rating its answer": iterating - newton,
        "the weights and their true SNRs (numpy)": finishing,
    }
    rest = whole - sum(parts.values())
    return parts | {"the rest: checks, the seed, colder caches": rest, "the whole solve": whole}


def tables() -> str:
    networks = [draw_channels(relays=10, destinations=100, seed=seed) for seed in range(DRAWS)]
    with threadpool_limits(1):
        cold = profile([(channels, None) for channels in networks])
        warm = profile([(drifted(channels), solve(channels, LIMITS)) for channels in networks])
    rows = [(stage, round(1e6 * cold[stage]), round(1e6 * warm[stage])) for stage in cold]
    return table(["stage", "cold (µs)", "warm (µs)"], rows)


if __name__ == "__main__":
    print(tables())
