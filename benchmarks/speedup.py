"""This tree beside an earlier commit, each with its own defaults, in one run.

python -m benchmarks.speedup

The commit is unpacked into a temporary folder, with the one library that only it needs. So this
needs git, the repository's history, and pip's index.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.markdown import table
from benchmarks.processes import cpu_seconds
from tests.commands import TESTBED, background, command

ROOT, EARLIER = Path(__file__).parent.parent, "d506da1"
SETTLING = 30
CASES = {"4 × 4": ("demo.yaml", 100), "10 × 100": ("paper.yaml", 20)}
_ROWS = "frames a second", "CPU for a frame, ms: the controller", "all processes", "memory, MB"


def measure(tree: Path, config: str, rounds: int) -> list[float]:
    """Return a figure for each of `_ROWS`."""
    with tempfile.TemporaryDirectory() as folder, background() as start:
        flags = "--out", folder, "--json", "--rounds=1000", "--seed=3"
        environment = {**os.environ, "PYTHONPATH": str(tree)}
        run = start(*TESTBED, "run", f"configs/{config}", *flags, cwd=tree, env=environment)
        run.round_where(lambda line: line["round"] == SETTLING)
        processes = [psutil.Process(run.process.pid), *run.children()]
        before, began = cpu_seconds(processes), time.perf_counter()
        run.round_where(lambda line: line["round"] == SETTLING + rounds)
        seconds, cpu_ms = time.perf_counter() - began, 1e3 * (cpu_seconds(processes) - before)
        memory = sum(process.memory_full_info().pss for process in processes)
    return [rounds / seconds, cpu_ms[0] / rounds, cpu_ms.sum() / rounds, memory / 1e6]


def tables() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        install = sys.executable, "-m", "pip", "install", "--quiet", "--target", folder
        subprocess.run([*install, "charset-normalizer"], check=True, timeout=300)
        trees = Path(folder), ROOT
        for tree in trees:  # a compiler's memory must not count
            out = Path(folder, f"warm-{tree.name}")
            command("run", "configs/demo.yaml", "--rounds=1", "--out", out, cwd=tree, fresh=True)
        for case, settings in CASES.items():
            columns = (measure(tree, *settings) for tree in trees)
            for name, then, now in zip(_ROWS, *columns, strict=True):
                rows.append([case, name, f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}"])
    return table(["network", "", f"commit {EARLIER}", "now", "ratio"], rows)


if __name__ == "__main__":
    print(tables())
