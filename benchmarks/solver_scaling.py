"""How the solver's time and memory grow with the relays and the destinations.

python -m benchmarks.solver_scaling
"""

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.markdown import table
from benchmarks.solver import LIMITS, PAPER, cpu_seconds
from controller.beamforming import check_limits, make_scheme, solve, warm_up
from testbed.channels import draw_channels

SIZES = [(4, 4), (10, 10), (10, 100), (10, 1000), (10, 10_000), (32, 100), (64, 100), (64, 1000)]
DRAWS = 8


def peak_bytes(run: Callable[[], object]) -> int:
    """Return the most that `run` holds at once."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure(relays: int, destinations: int, seed: int) -> tuple[float, ...]:
    channels = draw_channels(relays=relays, destinations=destinations, seed=seed)
    paper, default = partial(solve, channels, LIMITS, **PAPER), partial(solve, channels, LIMITS)
    found = paper()
    check_limits(channels, LIMITS, found)
    repeats = 1 if relays > 10 else 3
    times = cpu_seconds(paper, repeats), cpu_seconds(default, repeats)
    return *times, peak_bytes(paper), len(found.history), len(found.notes)


def tables() -> str:
    warm_up(make_scheme("rank2"))
    with threadpool_limits(1):
        draws = [[measure(*size, seed) for size in SIZES] for seed in range(DRAWS)]
    means = dict(zip(SIZES, np.mean(draws, axis=0), strict=True))
    rows = []
    for (relays, destinations), mean in means.items():
        paper, default, memory, iterations, failed = mean
        cells = [f"{1e3 * paper:.2f} ms", f"{1e3 * default:.1f} ms", f"{memory / 1e6:.2f} MB"]
        if (tenth := means.get((relays, destinations // 10))) is not None:
            cells = [f"{cell} (×{mean[i] / tenth[i]:.1f})" for i, cell in enumerate(cells)]
        rows.append([relays, destinations, *cells, f"{iterations:.1f}", round(failed * DRAWS)])
    headings = ["the paper's settings", "the defaults", "memory", "iterations", "failed steps"]
    return table(["R", "M", *headings], rows)


if __name__ == "__main__":
    print(tables())
