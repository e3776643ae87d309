"""A process's memory, as the benchmarks that look for a leak read it."""

import psutil


def held_mb(pid: int) -> float:
    """Return resident memory less the pages of files, whose eviction could hide a leak."""
    memory = psutil.Process(pid).memory_info()
    return float(memory.rss - getattr(memory, "shared", 0)) / 1e6  # only Linux counts them
