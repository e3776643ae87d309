"""The loop against the host's clock, with two relays and two destinations.

python -m benchmarks.realtime
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.processes import cpu_seconds, processes_of
from testbed.config.load import load_config
from tests.commands import TESTBED, background
from tests.stored import rows

ROUNDS, SETTLING = 1000, 40
CASES = {
    "`auto`": (),
    "`cycle: 20 ms`": ("frame.cycle=20 ms",),
    "`decode-forward`": ("beamforming.schemes=[decode-forward]",),
    "at 8 Hz": ("simulation.channel.doppler={destinations: 8 Hz}",),
}
_ROWS = (
    "cycle and gap, ms",
    "frames a second",
    "frames in which any node was late or missing",
    "the weights' age, ms: median",
    "weights that are one cycle old",
    "reports, ms: median, 95th percentile",
    "solve, likewise",
    "the busiest node's share of a core",
    "the controller's",
    "the air's",
)


def wall_time(*more: str, rounds: int = ROUNDS) -> list[str]:
    settings = "simulation.time=wall", "network={relays: 2, destinations: 2}", *more
    flags = [f"--set={each}" for each in settings]
    with tempfile.TemporaryDirectory() as folder, background() as start:
        run = start(*TESTBED, "run", "--json", "--seed=3", "--out", folder, *flags)
        run.round_where(lambda line: line["round"] == SETTLING)
        processes = processes_of(run)
        before, began = cpu_seconds(processes), time.monotonic()
        lines = [run.round_where() for _ in range(rounds)]
        seconds = time.monotonic() - began
        own, *nodes, air = (cpu_seconds(processes) - before) / seconds
        run.process.terminate()
        run.finish()
        query = (
            "SELECT weights_age_s, reports_s, solve_s FROM timings JOIN frames "
            f"USING (round, scheme) WHERE round BETWEEN {SETTLING + 1} AND {SETTLING + rounds}"
        )
        ages_s, *steps = np.array(rows(Path(folder), query)).T
        network = load_config(Path(folder, "resolved.yaml")).network
    return [
        f"{1e3 * network.cycle_s:.1f}, {1e3 * network.frame.gap / network.sample_rate:.1f}",
        f"{rounds / seconds:.1f}",
        f"{sum(bool(line['missing']) for line in lines)} of {rounds:,}",
        f"{1e3 * np.median(ages_s):.1f}",
        f"{np.mean(ages_s < 1.5 * network.cycle_s):.1%}",
        *("{:.1f}, {:.1f}".format(*1e3 * np.percentile(each, [50, 95])) for each in steps),
        *(f"{share:.2f}" for share in (max(nodes), own, air)),
    ]


def tables(rounds: int = ROUNDS) -> str:
    columns = (wall_time(*settings, rounds=rounds) for settings in CASES.values())
    return table(["", *CASES], zip(_ROWS, *columns, strict=True))


if __name__ == "__main__":
    print(tables())
