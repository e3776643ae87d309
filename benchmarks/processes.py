"""The processes of a simulated run, and the CPU time that each has taken."""

import numpy as np
import psutil

from nodes.arrays import Reals
from tests.commands import Running


def processes_of(run: Running) -> list[psutil.Process]:
    """Return the controller's, the nodes' in the config's order, and last the air's."""
    controller = psutil.Process(run.process.pid)
    children = controller.children()
    (air,) = (c for c in children if any("bursts.csv" in file.path for file in c.open_files()))
    agents = [agent for child in children for agent in child.children()]
    return [controller, *sorted(agents, key=lambda agent: (agent.create_time(), agent.pid)), air]


def cpu_seconds(processes: list[psutil.Process]) -> Reals:
    return np.array([sum(each.cpu_times()[:2]) for each in processes])
