"""How soon `testbed run` shows its first round, and how many rounds a second follow.

    python -m benchmarks.loop [CONFIG ...]

Each figure is the median of five runs.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CONFIGS = Path(__file__).parent.parent / "configs"
REPEATS = 5


def time_run(config: Path, rounds: int) -> tuple[float, float]:
    """Return the seconds from the command's start to its first round, and the rounds a second."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "testbed", "run", str(config), "--json", "--out", folder]
        started = time.perf_counter()
        with subprocess.Popen(
            [*command, "--rounds", str(rounds)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            assert process.stdout is not None
            shown = [time.perf_counter() for _ in process.stdout]
        if process.returncode:
            raise RuntimeError(f"{config} failed with status {process.returncode}")
    return shown[0] - started, (rounds - 1) / (shown[-1] - shown[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    default = [CONFIGS / "demo.yaml", CONFIGS / "paper.yaml"]
    parser.add_argument("configs", nargs="*", type=Path, default=default)
    parser.add_argument("--rounds", type=int, default=20)
    arguments = parser.parse_args()
    time_run(default[0], 2)  # compiles the solver, if that has not been done
    print("| config | first round, s | rounds a second |")
    print("|---|---|---|")
    for config in arguments.configs:
        firsts, rates = zip(
            *(time_run(config, arguments.rounds) for _ in range(REPEATS)), strict=True
        )
        print(
            f"| {config.name} | {statistics.median(firsts):.1f} | {statistics.median(rates):.1f} |"
        )


if __name__ == "__main__":
    main()
