"""The loop against the host's clock, and the share of a frame that a relay computes for.

python -m benchmarks.realtime
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from nodes.messages import Open
from nodes.radios.base import RadioSettings
from nodes.roles.rehearsal import Rehearsal
from tests.commands import json_lines
from tests.signals import FRAME
from tests.stored import rows

ROUNDS = 400
RATE = 1_000_000
STEPS = ("sounding_s", "reports_s", "solve_s", "distribution_s", "csi_age_s", "lead_s")


def relay_seconds() -> float:
    """Return a relay's median time from samples in to samples out."""
    settings = RadioSettings(backend="simulated", frequency_hz=1.8e9, sample_rate=RATE)
    rehearsal = Rehearsal(Open("relay", settings, FRAME, 1, 2))
    return float(np.median([rehearsal.relay_seconds() for _ in range(200)]))


def wall_time(clock: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        settings = "--set=simulation.time=wall", f"--set=radio.clock={clock}"
        lines, _ = json_lines("run", "--seed=3", f"--rounds={ROUNDS}", "--out", folder, *settings)
        query = f"SELECT {', '.join(STEPS)} FROM timings JOIN frames USING (round, scheme)"
        quantiles = 1e3 * np.percentile(rows(Path(folder), query), [50, 95], axis=0)
    spoilt = sum(bool(line["missing"]) for line in lines)
    cells = [f"{median:.1f}, {tail:.1f}" for median, tail in quantiles.T]
    return [*cells, f"{spoilt} of {len(lines)}"]


def tables() -> str:
    seconds, cycle_s, clocks = relay_seconds(), FRAME.cycle / RATE, ("external", "internal")
    names = "sounding", "reports", "solve", "distribution", "age of the CSI", "lead"
    labels = *(f"{name}, ms" for name in names), "rounds in which any node was late or missing"
    relay = [
        f"{1e3 * seconds:.2f} ms",
        f"{seconds / cycle_s:.3f}",
        f"{seconds * RATE / FRAME.burst:.3f}",
    ]
    return "\n\n".join(
        [
            table(
                ["median, 95th percentile", *clocks],
                zip(labels, *map(wall_time, clocks), strict=True),
            ),
            table(
                ["a relay, samples in to samples out", "over the cycle", "over one burst"], [relay]
            ),
        ]
    )


if __name__ == "__main__":
    print(tables())
