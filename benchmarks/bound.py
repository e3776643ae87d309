"""How far the paper's network stays below the upper bound at its true channels.

python -m benchmarks.bound
"""

import tempfile
from pathlib import Path

from benchmarks.loop import CONFIGS
from benchmarks.markdown import table
from nodes.decibels import finite_db
from testbed import open_run, upper_bound
from testbed.analysis import Tally
from testbed.config.load import load_config
from tests.commands import TESTBED, background

ROUNDS, SEEDS = 30, (1, 2, 3)
CASES = {
    "a shared clock": (),
    "the same, with `tx_rx_walk: none`": ("simulation.tx_rx_walk=none",),
    "free-running": ("radio.clock=internal",),
    "free-running, with `oscillator: b210`": ("radio.clock=internal", "simulation.oscillator=b210"),
}


def below_bound_db(*settings: str) -> float:
    """Return `upper_bound` less the summary's `frame_worst_snr_db`."""
    flags = "--json", f"--rounds={ROUNDS}", *(f"--set={each}" for each in settings)
    with tempfile.TemporaryDirectory() as folder, background() as start:
        run = start(*TESTBED, "run", CONFIGS / "paper.yaml", "--out", folder, *flags)
        run.round_where(lambda line: line["round"] == ROUNDS)
        run.finish()
        (result,) = Tally(open_run(Path(folder))).results()
    config = load_config(CONFIGS / "paper.yaml", settings)
    bound = upper_bound(config.air.channels, config.network.limits)
    return float(finite_db(bound)) - result.frame_worst_snr_db.value


def tables() -> str:
    rows = (
        [name, *(f"{below_bound_db(f'seed={seed}', *settings):.2f} dB" for seed in SEEDS)]
        for name, settings in CASES.items()
    )
    return table(["seed", *map(str, SEEDS)], rows)


if __name__ == "__main__":
    print(tables())
