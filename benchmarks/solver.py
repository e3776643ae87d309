"""The fast engine beside ECOS, Clarabel and QOCO, and its answers beside the upper bound.

    python -m benchmarks.solver

Everything is timed in turn on each draw, and the quickest of a few repeats counts, so other work on
the machine affects the ratios little.
"""

import math
import time
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from controller.beamforming import (
    Channels,
    PowerLimits,
    Solution,
    make_scheme,
    solve,
    upper_bound,
    warm_up,
)
from controller.beamforming.cccp.batch import max_min_cccp
from controller.beamforming.cccp.conic import ConicEngine
from controller.beamforming.cccp.race import Rules
from controller.beamforming.context import Task
from testbed.channels import draw_channels

LIMITS = PowerLimits.paper(100.0)  # 20 dBm
PAPER = {"starts": 1, "tolerance": 1e-2}
PEERS = {"ECOS": "ECOS", "CLARABEL": "Clarabel", "QOCO": "QOCO"}
DRAWS = 25


def cpu_seconds(run: Callable[[], object], repeats: int) -> float:
    return min(timeit.repeat(run, timer=time.thread_time, number=1, repeat=repeats))


def inside(peer: str, channels: Channels) -> tuple[Solution, float]:
    """Return a peer's answer, and the solve time that it reports itself, which leaves out cvxpy."""
    engine, task = ConicEngine([peer]), Task(channels, np.random.default_rng(0))
    (solution,) = max_min_cccp([task], LIMITS, Rules(2, deadline_s=math.inf, **PAPER), engine)
    return solution, engine.solver_seconds[peer]


def drifted(channels: Channels, share: float = 0.03, seed: int = 0) -> Channels:
    rng = np.random.default_rng(seed)

    def drift(links: np.ndarray) -> np.ndarray:
        real, imaginary = rng.standard_normal((2, *links.shape)) * share / math.sqrt(2)
        return links * (1 + real + 1j * imaginary)

    return replace(channels, f=drift(channels.f), g=drift(channels.g), d=drift(channels.d))


def gap_db(better: float, worse: Solution) -> float:
    return 10 * math.log10(better / worse.min_snr)


def measure(channels: Channels, peers: list[str]) -> dict[str, float]:
    """Return times in seconds and gaps in dB."""
    paper, default = solve(channels, LIMITS, **PAPER), solve(channels, LIMITS)
    bound = upper_bound(channels, LIMITS)
    found = {"paper gap": gap_db(bound, paper), "default gap": gap_db(bound, default)}
    ours = {
        "paper": partial(solve, channels, LIMITS, **PAPER),
        "warm": partial(solve, drifted(channels), LIMITS, warm_start=default, **PAPER),
        "default": partial(solve, channels, LIMITS),
    }
    for _ in range(2):
        times = {n: cpu_seconds(run, 2 if n == "default" else 10) for n, run in ours.items()}
        for peer in peers:
            answer, times[peer] = inside(peer, channels)
            found[f"{peer} gap"] = abs(gap_db(answer.min_snr, paper))
        found |= {name: min(each, found.get(name, math.inf)) for name, each in times.items()}
    return found


def column(networks: list[Channels], peers: list[str]) -> dict[str, str]:
    """Return the cells, by their row's name."""
    draws = [measure(channels, peers) for channels in networks]
    mean = {name: float(np.mean([draw[name] for draw in draws])) for name in draws[0]}
    fastest = min(mean[peer] for peer in peers)
    cells = {f"inside {PEERS[peer]}": f"{1e3 * mean[peer]:.1f} ms" for peer in peers}
    for name, key in [
        ("the whole `fast` solve", "paper"),
        ("the same, warm, after a 3% change of the channels", "warm"),
        ("`solve` with its defaults", "default"),
    ]:
        cells[name] = f"{1e3 * mean[key]:.2f} ms, 1/{fastest / mean[key]:.0f}"
    for name, gap in [
        (f"`fast` against {PEERS[peers[0]]}, worst", max(d[f"{peers[0]} gap"] for d in draws)),
        ("the paper's settings below the bound, mean", mean["paper gap"]),
        ("the defaults below the bound, mean", mean["default gap"]),
    ]:
        cells[name] = f"{gap:.3f} dB"
    return cells


def tables() -> str:
    warm_up(make_scheme("rank2"))
    peers = ConicEngine(list(PEERS)).solvers
    networks = [draw_channels(relays=10, destinations=100, seed=seed) for seed in range(DRAWS)]
    with threadpool_limits(1):
        direct = column(networks, peers)
        relayed = column([channels.without_direct_links() for channels in networks], peers)
    rows = [(name, cell, relayed[name]) for name, cell in direct.items()]
    return table([f"{DRAWS} draws", "with direct links", "without"], rows)


if __name__ == "__main__":
    print(tables())
