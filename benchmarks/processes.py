"""The processes of a simulated run, and the CPU time that each has taken."""

import numpy as np
import psutil

from nodes.arrays import Reals
from tests.commands import Running


def processes_of(run: Running) -> list[psutil.Process]:
    """Return the controller's, the nodes' and last the air's."""
    is_air = {c: any("bursts.csv" in f.path for f in c.open_files()) for c in run.children()}
    return [psutil.Process(run.process.pid), *sorted(is_air, key=is_air.__getitem__)]


def cpu_seconds(processes: list[psutil.Process]) -> Reals:
    return np.array([sum(each.cpu_times()[:2]) for each in processes])
