"""The fast engine beside ECOS, Clarabel and QOCO, and the defaults beside 20 tight starts.

    python -m benchmarks.solver

Everything is timed in turn on each draw, and the quickest of a few repeats counts, so other work on
the machine affects the ratios little.
"""

import math
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from controller.beamforming import Channels, PowerLimits, Solution, make_scheme, solve, warm_up
from controller.beamforming.cccp import max_min_cccp
from controller.beamforming.engines.conic import ConicEngine
from testbed.channels import draw_channels

LIMITS = PowerLimits.paper(100.0)  # 20 dBm
PAPER = {"starts": 1, "tolerance": 1e-2}
PEERS = {"ECOS": "ECOS", "CLARABEL": "Clarabel", "QOCO": "QOCO"}
DRAWS = 25


def seconds(run: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(run, number=1, repeat=repeats))


def inside(peer: str, channels: Channels) -> tuple[Solution, float]:
    """Return a peer's answer, and the solve time that it reports itself, which leaves out cvxpy."""
    engine, rng = ConicEngine([peer]), np.random.default_rng(0)
    solution = max_min_cccp(channels, LIMITS, rank=2, engine=engine, rng=rng, **PAPER)
    return solution, engine.solver_seconds[peer]


def drifted(channels: Channels, share: float = 0.03) -> Channels:
    rng = np.random.default_rng(0)

    def drift(links: np.ndarray) -> np.ndarray:
        real, imaginary = rng.standard_normal((2, *links.shape)) * share / math.sqrt(2)
        return links * (1 + real + 1j * imaginary)

    return replace(channels, f=drift(channels.f), g=drift(channels.g), d=drift(channels.d))


def gap_db(better: Solution, worse: Solution) -> float:
    return 10 * math.log10(better.min_snr / worse.min_snr)


def measure(channels: Channels, peers: list[str]) -> dict[str, float]:
    """Return times in seconds and gaps in dB."""
    paper, default = solve(channels, LIMITS, **PAPER), solve(channels, LIMITS)
    best = solve(channels, LIMITS, starts=20, tolerance=1e-6, seed=1)
    found = {"paper gap": gap_db(best, paper), "default gap": gap_db(best, default)}
    ours = {
        "paper": partial(solve, channels, LIMITS, **PAPER),
        "warm": partial(solve, drifted(channels), LIMITS, warm_start=default, **PAPER),
        "default": partial(solve, channels, LIMITS),
    }
    for _ in range(2):
        times = {name: seconds(run, 2 if name == "default" else 10) for name, run in ours.items()}
        for peer in peers:
            answer, times[peer] = inside(peer, channels)
            found[f"{peer} gap"] = abs(gap_db(answer, paper))
        found |= {name: min(time, found.get(name, math.inf)) for name, time in times.items()}
    return found


def column(networks: list[Channels], peers: list[str]) -> dict[tuple[str, str], str]:
    """Return the cells, by their row's name and target."""
    draws = [measure(channels, peers) for channels in networks]
    mean = {name: float(np.mean([draw[name] for draw in draws])) for name in draws[0]}
    worst = {name: max(draw[name] for draw in draws) for name in draws[0]}
    fastest = min(mean[peer] for peer in peers)
    cells = {(f"inside {PEERS[peer]}", ""): f"{1e3 * mean[peer]:.1f} ms" for peer in peers}
    for name, key, times in [
        ("the whole `fast` solve", "paper", 50),
        ("the same, warm, after a 3% change of the channels", "warm", 200),
        ("`solve` with its defaults", "default", 2),
    ]:
        cell = f"{1e3 * mean[key]:.2f} ms, 1/{fastest / mean[key]:.0f}"
        cells[name, f"1/{times}"] = cell + " (missed)" * (fastest < times * mean[key])
    for name, gap, target in [
        (f"`fast` against {PEERS[peers[0]]}, worst", worst[f"{peers[0]} gap"], 0.02),
        ("the paper's settings below the best, mean", mean["paper gap"], None),
        ("the defaults below the best, mean", mean["default gap"], 0.1),
        ("the defaults below the best, worst", worst["default gap"], 0.3),
    ]:
        missed = " (missed)" * (gap > (target or math.inf))
        cells[name, f"{target} dB" if target else ""] = f"{gap:.3f} dB{missed}"
    return cells


def tables() -> str:
    warm_up(make_scheme("rank2"))
    peers = ConicEngine(list(PEERS)).solvers
    networks = [draw_channels(relays=10, destinations=100, seed=seed) for seed in range(DRAWS)]
    with threadpool_limits(1):
        direct = column(networks, peers)
        relayed = column([channels.without_direct_links() for channels in networks], peers)
    rows = [(name, cell, relayed[name, target], target) for (name, target), cell in direct.items()]
    return table([f"{DRAWS} draws", "with direct links", "without", "at most"], rows)


if __name__ == "__main__":
    print(tables())
