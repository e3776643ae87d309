"""How soon the dashboard opens on a long record, and what grows in memory as a run goes on.

    python -m benchmarks.dashboard

A planted record of two schemes grows under an open page in Chromium. Early and at its end,
`testbed watch` is started afresh on it and timed. A page is open once the browser has its tables
and the SNR over time.
"""

import os
import re
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.memory import held_mb
from testbed import open_run
from testbed.analysis import Tally
from tests import browser
from tests.commands import TESTBED, Running, background
from tests.records import Planted

NETWORKS = [(4, 4), (10, 100)]
SHORT, EARLY, ROUNDS = 500, 2_000, 10_000
ROUNDS_A_STEP = 250
REPEATS = 3


def tables() -> str:
    if not browser.CHROMIUM:
        raise RuntimeError(browser.ABSENT)
    columns = []
    for relays, destinations in NETWORKS:
        with tempfile.TemporaryDirectory() as folder:
            columns.append(_measure(Path(folder), relays, destinations))
    headings = ["relays × destinations", *(f"{r} × {m}" for r, m in NETWORKS)]
    return table(headings, [[name, *(each[name] for each in columns)] for name in columns[0]])


def _measure(folder: Path, relays: int, destinations: int) -> dict[str, str]:
    rng, resident = np.random.default_rng(0), {}

    def grow(run: Planted, rounds: int) -> None:
        for _ in range(rounds):
            run.add({name: rng.uniform(4, 5, destinations) for name in ("rank2", "rank1")})

    with Planted(folder, destinations, relays) as run:
        grow(run, SHORT)
        _, short_s = _opening_s(folder)
        with background() as start, browser.chromium() as chromium:
            server, page = start(*TESTBED, "watch", folder), chromium.new_page()
            page.goto(_url(server))
            while run.round < ROUNDS:
                grow(run, ROUNDS_A_STEP)
                page.get_by_text(f"{run.round:,} rounds").wait_for()
                resident[run.round] = f"{held_mb(server.process.pid):.1f} MB"
    start_s, long_s = _opening_s(folder)
    return {
        "`testbed watch` prints its address": f"{start_s:.1f} s",
        f"the page opens, at {ROUNDS:,} rounds": f"{long_s:.1f} s",
        f"the same, over the time at {SHORT} rounds": f"{long_s / short_s:.2f}",
        **{f"the server's memory at {n:,} rounds": resident[n] for n in (EARLY, ROUNDS)},
        **{f"the summary's peak at {n:,} rounds": _peak(folder, n) for n in (EARLY, ROUNDS)},
    }


def _url(server: Running) -> str:
    return re.findall(r"http://\S+", server.line())[0]


@contextmanager
def _ahead_of_other_work() -> Iterator[None]:
    """Give real-time priority to the processes that start meanwhile, where that is allowed."""
    with ExitStack() as stack:
        with suppress(PermissionError, AttributeError):
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(10))
            stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        yield


def _opening_s(folder: Path) -> tuple[float, float]:
    """Return the server's time to start, and the page's median time with an empty cache."""
    with _ahead_of_other_work(), browser.chromium() as chromium, background() as start:
        started = time.perf_counter()
        url = _url(start(*TESTBED, "watch", folder))
        start_s, times = time.perf_counter() - started, []
        for _ in range(REPEATS):
            with chromium.new_page(viewport={"width": 1300, "height": 900}) as page:
                started = time.perf_counter()
                page.goto(url)
                browser.figure(page, "snr-over-time")
                times.append(time.perf_counter() - started)
    return start_s, statistics.median(times)


def _peak(folder: Path, rounds: int) -> str:
    run = open_run(folder)
    tracemalloc.start()
    try:
        Tally(run, run.frames(range(1, rounds + 1))).results()
        return f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
    finally:
        tracemalloc.stop()


if __name__ == "__main__":
    print(tables())
