"""How soon the dashboard opens on a long record, and its memory while the record grows.

    python -m benchmarks.dashboard

A planted record of two schemes grows under an open page in Chromium. Then `testbed watch` is
started afresh on it. A page is open once the browser has painted its figures.
"""

import re
import statistics
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser

from testbed import open_run
from testbed.views.statistics import Tally
from tests import browser
from tests.commands import TESTBED, Running, background
from tests.records import Planted

NETWORKS = [(4, 4), (10, 100)]
ROUNDS = 10_000
ROUNDS_A_STEP = 250
EARLY = 2_000
REPEATS = 3

_PAINTED = "window.Bokeh?.documents[0]?.is_idle"


def tables() -> str:
    if not browser.CHROMIUM:
        raise RuntimeError(browser.ABSENT)
    headings = [
        "relays × destinations",
        "server starts, s",
        f"page opens at {ROUNDS_A_STEP} rounds, s",
        f"at {ROUNDS:,}, s",
        f"server at {EARLY:,} rounds, MB",
        f"at {ROUNDS:,}, MB",
        f"summary's peak at {EARLY:,} rounds, MB",
        f"at {ROUNDS:,}, MB",
    ]
    rows = [headings, ["---"] * len(headings)]
    with browser.chromium() as chromium:
        for relays, destinations in NETWORKS:
            with tempfile.TemporaryDirectory() as folder:
                figures = _measure(chromium, Path(folder), relays, destinations)
            rows.append([f"{relays} × {destinations}", *(f"{value:.1f}" for value in figures)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _measure(chromium: Browser, folder: Path, relays: int, destinations: int) -> list[float]:
    rng, resident = np.random.default_rng(0), {}
    with Planted(folder, destinations, relays) as run, background() as start:
        server = start(*TESTBED, "watch", folder)
        url = _url(server)
        while run.round < ROUNDS:
            for _ in range(ROUNDS_A_STEP):
                run.add({name: rng.uniform(4, 5, destinations) for name in ("rank2", "rank1")})
            if run.round == ROUNDS_A_STEP:
                short_s = _opening_s(chromium, url)
                page = chromium.new_page()
                page.goto(url)
            page.get_by_text(f"{run.round:,} rounds").wait_for()
            resident[run.round] = psutil.Process(server.process.pid).memory_info().rss / 1e6
        page.close()
    with background() as start:
        started = time.perf_counter()
        url = _url(start(*TESTBED, "watch", folder))
        start_s = time.perf_counter() - started
        long_s = _opening_s(chromium, url)
    peaks = [_summary_peak_mb(folder, rounds) for rounds in (EARLY, ROUNDS)]
    return [start_s, short_s, long_s, resident[EARLY], resident[ROUNDS], *peaks]


def _url(server: Running) -> str:
    return re.findall(r"http://\S+", server.line())[0]


def _opening_s(chromium: Browser, url: str) -> float:
    """Return the median time to open the page, each time with an empty cache."""
    times = []
    for _ in range(REPEATS):
        with chromium.new_page(viewport={"width": 1300, "height": 900}) as page:
            started = time.perf_counter()
            page.goto(url)
            page.wait_for_function(_PAINTED)
            times.append(time.perf_counter() - started)
            browser.wait_for_points(page, "snr-over-time/rank2", ROUNDS_A_STEP)
    return statistics.median(times)


def _summary_peak_mb(folder: Path, rounds: int) -> float:
    run = open_run(folder)
    tracemalloc.start()
    try:
        Tally(run, run.frames(range(1, rounds + 1))).results()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


if __name__ == "__main__":
    print(tables())
