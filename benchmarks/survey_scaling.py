"""How a survey's time and memory grow with its positions."""

import tempfile
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.survey import run_survey

POSITIONS = 20, 200
SMALL = "network.relays=2", "frame.groups=16", "rounds=1", "survey.soundings=1"


def tables() -> str:
    with tempfile.TemporaryDirectory() as folder:
        few, many = (run_survey(Path(folder, str(n)), 0, n, *SMALL) for n in POSITIONS)
    rows = [
        [name, f"{a:.0f}", f"{b:.0f}", f"{b / a:.1f}"]
        for name, a, b in [
            ("CPU seconds, of all processes", few.cpu_s, many.cpu_s),
            ("MB, of the largest process", few.peak_mb, many.peak_mb),
        ]
    ]
    return table(["positions", *map(str, POSITIONS), "ratio"], rows)
