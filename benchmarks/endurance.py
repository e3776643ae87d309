"""Every process's memory and open descriptors, early in a long run and at its end.

python -m benchmarks.endurance
"""

import tempfile

import psutil

from benchmarks.markdown import table
from benchmarks.memory import held_mb
from benchmarks.processes import processes_of
from tests.commands import TESTBED, background

READINGS = (1_000, 5_000, 10_000)
SETTINGS = ("network={relays: 2, destinations: 2}", "radio.clock=internal")
PROCESSES = ("controller", "source", "relay-1", "relay-2", "dest-1", "dest-2", "air")


def tables() -> str:
    columns = []
    with tempfile.TemporaryDirectory() as folder, background() as start:
        flags = "--json", "--seed=3", "--out", folder, *(f"--set={each}" for each in SETTINGS)
        run = start(*TESTBED, "run", *flags)
        for rounds in READINGS:
            while run.round_where()["round"] < rounds:
                pass
            columns.append([_reading(process) for process in processes_of(run)])
    headings = ["MB, descriptors", *(f"round {rounds:,}" for rounds in READINGS)]
    return table(headings, zip(PROCESSES, *columns, strict=True))


def _reading(process: psutil.Process) -> str:
    return f"{held_mb(process.pid):.1f}, {process.num_fds()}"


if __name__ == "__main__":
    print(tables())
