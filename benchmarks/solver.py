"""Time the fast engine against ECOS, and rate the defaults against the best of 20 tight starts.

    python benchmarks/solver.py [--draws N]

Everything is timed in turn on each draw, and the quickest of a few repeats counts, so other work on
the machine affects the ratios little. The exit status is 1 if a target is missed.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from controller.beamforming import Channels, PowerLimits, Solution, make_scheme, solve, warm_up
from controller.beamforming.cccp import max_min_cccp
from controller.beamforming.engines.conic import ConicEngine
from testbed.channels import draw_channels

LIMITS = PowerLimits.paper(100.0)  # 20 dBm
PAPER = {"starts": 1, "tolerance": 1e-2}
REPEATS = 3


class Draw(NamedTuple):
    inside_ecos_s: float
    paper_s: float
    default_s: float
    warm_s: float
    disagreement_db: float
    paper_gap_db: float
    default_gap_db: float


def timed(run: Callable[[], Solution]) -> tuple[Solution, float]:
    quickest = math.inf
    for _ in range(REPEATS):
        start = time.perf_counter()
        solution = run()
        quickest = min(quickest, time.perf_counter() - start)
    return solution, quickest


def timed_inside_ecos(channels: Channels) -> tuple[Solution, float]:
    """Return the reference's answer, and ECOS's own solve time: no cvxpy, and no set-up."""
    quickest = math.inf
    for _ in range(REPEATS):
        engine, rng = ConicEngine(), np.random.default_rng(0)
        solution = max_min_cccp(channels, LIMITS, rank=2, engine=engine, rng=rng, **PAPER)
        quickest = min(quickest, engine.solver_seconds["ECOS"])
    return solution, quickest


def drifted(channels: Channels, share: float, rng: np.random.Generator) -> Channels:
    def drift(links: np.ndarray) -> np.ndarray:
        real, imaginary = rng.standard_normal((2, *links.shape)) * share / math.sqrt(2)
        return links * (1 + real + 1j * imaginary)

    return replace(channels, f=drift(channels.f), g=drift(channels.g), d=drift(channels.d))


def gap_db(better: Solution, worse: Solution) -> float:
    return 10 * math.log10(better.min_snr / worse.min_snr)


def measure(channels: Channels) -> Draw:
    reference, inside_ecos_s = timed_inside_ecos(channels)
    paper, paper_s = timed(partial(solve, channels, LIMITS, **PAPER))
    default, default_s = timed(partial(solve, channels, LIMITS))
    later = drifted(channels, 0.03, np.random.default_rng(0))
    _, warm_s = timed(partial(solve, later, LIMITS, warm_start=default, **PAPER))
    best = solve(channels, LIMITS, starts=20, tolerance=1e-6, seed=1)
    gaps = abs(gap_db(reference, paper)), gap_db(best, paper), gap_db(best, default)
    return Draw(inside_ecos_s, paper_s, default_s, warm_s, *gaps)


def report(draws: list[Draw]) -> bool:
    """Print a Markdown table. Return whether every target is met."""
    mean, worst = Draw(*np.mean(draws, axis=0)), Draw(*np.max(draws, axis=0))
    rows = [
        ("inside ECOS, the paper's settings (ms)", 1e3 * mean.inside_ecos_s, None),
        ("whole `fast` solve, the paper's settings (ms)", 1e3 * mean.paper_s, None),
        ("the same, as a share of the time inside ECOS", mean.paper_s / mean.inside_ecos_s, 1 / 20),
        ("the same, warm, after a 3% change (ms)", 1e3 * mean.warm_s, None),
        ("difference between the engines, worst (dB)", worst.disagreement_db, 0.02),
        ("the paper's settings below the best, mean (dB)", mean.paper_gap_db, None),
        ("the defaults (ms)", 1e3 * mean.default_s, None),
        ("the same, as a share of the time inside ECOS", mean.default_s / mean.inside_ecos_s, 0.5),
        ("the defaults below the best, mean (dB)", mean.default_gap_db, 0.1),
        ("the defaults below the best, worst (dB)", worst.default_gap_db, 0.3),
    ]
    missed = [target is not None and value > target for _, value, target in rows]
    print("| | measured | target |\n|---|---|---|")
    for (name, value, target), miss in zip(rows, missed, strict=True):
        goal = "" if target is None else f"≤ {target:g}{', MISSED' if miss else ''}"
        print(f"| {name} | {value:.3g} | {goal} |")
    return not any(missed)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=50)
    count = parser.parse_args().draws
    if count < 1:
        parser.error("--draws must be at least 1")
    if "ECOS" not in ConicEngine().solvers:
        parser.error("ECOS is not installed, and the targets are relative to it")

    warm_up(make_scheme("rank2"))
    networks = [draw_channels(relays=10, destinations=100, seed=seed) for seed in range(count)]
    with threadpool_limits(1):
        print(f"R = 10, M = 100, 20 dBm, {count} draws, with direct links\n")
        met = report([measure(channels) for channels in networks])
        print("\nWithout direct links\n")
        met &= report([measure(channels.without_direct_links()) for channels in networks])
        large = draw_channels(relays=64, destinations=1000)
        print(f"\nR = 64, M = 1000, the defaults: {timed(partial(solve, large, LIMITS))[1]:.2f} s")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
