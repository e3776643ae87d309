"""Small study files, and what they leave behind."""

import csv

from testbed.studies.load import load_study
from testbed.studies.runner import run_study
from testbed.studies.workers import local_workers

SMALL = """\
draws: 4
relays: 3
destinations: 5
sweep:
  power.total: [10 dBm, 20 dBm]
schemes: [rank2, random, upper-bound]
"""
# It notes each process that calls it. From the fifth call on, it waits while a file `hold` exists.
SLOW_SCHEME = """\
import os, pathlib, time
from testbed import solve

def scheme(channels, limits, seed):
    here = pathlib.Path(__file__).parent
    with (here / "calls").open("a") as calls:
        print(os.getpid(), file=calls, flush=True)
        number = len((here / "calls").read_text()[: calls.tell()].split())
    while (here / "hold").exists() and number > 4:
        time.sleep(0.02)
    return solve(channels, limits, scheme="random", seed=seed)
"""
WITH_SLOW_SCHEME = SMALL.replace("draws: 4", "draws: 8").replace("random", "own.py:scheme")


def write(folder, text, scheme=""):
    (folder / "own.py").write_text(scheme, encoding="utf-8")
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return folder / "study.yaml"


def run(path, out, *overrides, workers=None, **options):
    study = load_study(path, overrides, **options)
    return run_study(study, out, workers or local_workers(1), lambda *progress: None)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def callers(folder):
    calls = folder / "calls"
    return list(map(int, calls.read_text().split())) if calls.exists() else []
