"""How soon `testbed run` shows its first round, how fast it goes on, and in how much memory.

python -m benchmarks.loop
"""

import tempfile
import time
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.processes import cpu_seconds, processes_of
from testbed.config.load import load_config
from tests.commands import TESTBED, background, command

CONFIGS = Path(__file__).parent.parent / "configs"
ROUNDS, SETTLING = 20, 12
CASES = {
    "the demo, 4 × 4": ("demo.yaml",),
    "10 × 10": ("paper.yaml", "network.destinations=10"),
    "the paper's network, 10 × 100": ("paper.yaml",),
}
_ROWS = (
    "the first round shows after",
    "frames a second",
    "wall time over the air's time",
    "CPU time for a frame: the controller",
    "the air",
    "all nodes",
    "memory of all processes",
)


def measure(name: str, *settings: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder, background() as start:
        flags = "--json", "--rounds=1000", "--seed=3", *(f"--set={each}" for each in settings)
        began = time.perf_counter()
        run = start(*TESTBED, "run", CONFIGS / name, "--out", folder, *flags)
        run.round_where()
        first_s = time.perf_counter() - began
        processes = processes_of(run)
        run.round_where(lambda line: line["round"] == SETTLING)
        before, began = cpu_seconds(processes), time.perf_counter()
        run.round_where(lambda line: line["round"] == SETTLING + ROUNDS)
        frame_s = (time.perf_counter() - began) / ROUNDS
        own, *nodes, air = (cpu_seconds(processes) - before) / ROUNDS
        memory = sum(process.memory_full_info().pss for process in processes)
    return [
        f"{first_s:.1f} s",
        f"{1 / frame_s:.1f}",
        f"{frame_s / load_config(CONFIGS / name, settings).network.cycle_s:.1f}",
        *(f"{1e3 * each:.0f} ms" for each in (own, air, sum(nodes))),
        f"{memory / 1e6:.0f} MB",
    ]


def tables() -> str:
    command("solve", CONFIGS / "channels.csv")  # compiles the solver, if that has not been done
    columns = (measure(*case) for case in CASES.values())
    return table(["", *CASES], zip(_ROWS, *columns, strict=True))


if __name__ == "__main__":
    print(tables())
