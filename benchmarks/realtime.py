"""The loop against the host's clock, with two relays and two destinations.

python -m benchmarks.realtime
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.processes import cpu_seconds, processes_of
from tests.commands import TESTBED, background
from tests.stored import rows

ROUNDS, SETTLING = 200, 40
CYCLES_MS = (80, 50, 30, 20)
_ROWS = (
    "frames in which any node was late or missing",
    "cycles that carry a frame",
    "weights that are two cycles old",
    "the oldest, in cycles",
    "reports, ms: median, 95th percentile",
    "solve, likewise",
    "the busiest node's share of a core",
    "the controller's",
    "the air's",
)


def wall_time(cycle_ms: float, *more: str) -> list[str]:
    settings = "simulation.time=wall", "network={relays: 2, destinations: 2}", *more
    flags = [f"--set={each}" for each in (*settings, f"frame.cycle={cycle_ms} ms")]
    with tempfile.TemporaryDirectory() as folder, background() as start:
        run = start(*TESTBED, "run", "--json", "--seed=3", "--out", folder, *flags)
        run.round_where(lambda line: line["round"] == SETTLING)
        processes = processes_of(run)
        before, began = cpu_seconds(processes), time.monotonic()
        lines = [run.round_where() for _ in range(ROUNDS)]
        own, *nodes, air = (cpu_seconds(processes) - before) / (time.monotonic() - began)
        run.process.terminate()
        run.finish()
        query = (
            "SELECT cycle, cycle - sounding_cycle, reports_s, solve_s FROM timings JOIN frames "
            f"USING (round, scheme) WHERE round BETWEEN {SETTLING + 1} AND {SETTLING + ROUNDS}"
        )
        cycles, ages, *steps = np.array(rows(Path(folder), query)).T
    return [
        f"{sum(bool(line['missing']) for line in lines)} of {ROUNDS}",
        f"{cycles.size / (np.ptp(cycles) + 1):.1%}",
        f"{np.mean(ages <= 2):.1%}",
        f"{ages.max():.0f}",
        *("{:.1f}, {:.1f}".format(*1e3 * np.percentile(each, [50, 95])) for each in steps),
        *(f"{share:.2f}" for share in (max(nodes), own, air)),
    ]


def tables() -> str:
    headings = ["cycle", *(f"{ms} ms" for ms in CYCLES_MS)]
    return table(headings, zip(_ROWS, *map(wall_time, CYCLES_MS), strict=True))


if __name__ == "__main__":
    print(tables())
