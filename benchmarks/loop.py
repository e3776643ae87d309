"""How soon `testbed run` shows its first round, how fast it goes on, and in how much memory.

python -m benchmarks.loop
"""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks.markdown import table
from testbed import upper_bound
from testbed.config.load import load_config
from tests.commands import TESTBED, background, command

CONFIGS = Path(__file__).parent.parent / "configs"
ROUNDS = 20
CASES = {
    "the demo, 4 × 4": ("demo.yaml",),
    "10 × 10": ("paper.yaml", "network.destinations=10"),
    "the paper's network, 10 × 100": ("paper.yaml",),
}


@dataclass(frozen=True)
class Figures:
    first_s: float
    round_s: float
    memory_mb: float
    below_bound_db: float


def measure(name: str, *settings: str) -> Figures:
    with tempfile.TemporaryDirectory() as folder, background() as start:
        flags = "--json", "--rounds=1000", "--out", folder, *(f"--set={each}" for each in settings)
        began, shown, measured = time.perf_counter(), [], []
        run = start(*TESTBED, "run", CONFIGS / name, *flags)
        for _ in range(1 + ROUNDS):
            line = run.round_where()
            shown.append(time.perf_counter())
            measured.append([each["measured_snr_db"] for each in line["destinations"].values()])
        processes = psutil.Process(run.process.pid), *run.children()
        memory = sum(process.memory_full_info().pss for process in processes)
    config = load_config(CONFIGS / name, settings)
    bound_db = 10 * np.log10(upper_bound(config.air.channels, config.network.limits))
    worst_db = np.median(np.array(measured, float).min(axis=1))
    return Figures(
        shown[0] - began, (shown[-1] - shown[0]) / ROUNDS, memory / 1e6, bound_db - worst_db
    )


def tables() -> str:
    command("solve", CONFIGS / "channels.csv")  # compiles the solver, if that has not been done
    _, few, many = found = [measure(*case) for case in CASES.values()]
    rows = [
        ["the first round shows after", *(f"{each.first_s:.1f} s" for each in found)],
        ["rounds a second", *(f"{1 / each.round_s:.1f}" for each in found)],
        ["memory of all processes", *(f"{each.memory_mb:.0f} MB" for each in found)],
        ["the worst destination below the bound", *(f"{x.below_bound_db:.2f} dB" for x in found)],
        ["a round's time, over 10 × 10", "", "1", f"{many.round_s / few.round_s:.1f}"],
        ["memory, over 10 × 10", "", "1", f"{many.memory_mb / few.memory_mb:.1f}"],
    ]
    return table(["", *CASES], rows)


if __name__ == "__main__":
    print(tables())
