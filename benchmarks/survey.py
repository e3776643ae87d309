"""Surveys in simulated rooms, against what the rooms' true links allow."""

import os
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from nodes.decibels import to_db
from testbed import Channels, open_run, solve
from testbed.air.links import first_gains
from testbed.analysis.survey import PoolResult, pool_results
from testbed.config.load import Config, load_config
from testbed.records.survey import read_survey
from tests.commands import TESTBED
from tests.planted_radios import install_backends

CONFIG = Path(__file__).parent.parent / "configs" / "survey.yaml"
ROOMS, POSITIONS = 10, 24
UNHURRIED = "rounds=6", "survey.soundings=4", "power.total=-30 dBm"
WALK = "simulation.tx_rx_walk=5 deg"
FREE_RELAYS = f"network.relays={{{', '.join(f'relay-{r}: {{clock: internal}}' for r in '1234')}}}"
# By case: its rooms, whether relay-2 restarts, and its settings.
CASES = {
    "shared clock": (ROOMS, True, [WALK]),
    "free-running relays": (ROOMS, True, [WALK, FREE_RELAYS]),
    "shared clock, no reference, no restart": (1, False, [WALK, "survey.reference=none"]),
}


@dataclass(frozen=True)
class Surveyed:
    config: Config
    results: dict[str, PoolResult]
    cpu_s: float
    peak_mb: float
    """Of the largest process."""

    @cached_property
    def true_db(self) -> dict[str, float]:
        """Each scheme's worst SNR with weights for the true links."""
        air, network = self.config.air, self.config.network
        links = np.array([first_gains(each, len(air.senders)) for each in air.places.at.values()])
        truth = air.channels
        noises = truth.relay_noise, truth.destination_noise[0]
        channels = Channels(truth.f, links[:, 1:], links[:, 0] * network.direct_links, *noises)
        return {
            name: to_db(solve(channels, network.limits, scheme=name, starts=1024).min_snr)
            for name in self.config.schemes
        }

    def shortfall_db(self, scheme: str) -> float:
        return self.true_db[scheme] - self.results[scheme].measured_db.value

    @property
    def true_gain_db(self) -> float:
        return self.true_db["rank2"] - self.true_db["rank1"]

    @property
    def gain_error_db(self) -> float:
        return self.shortfall_db("rank1") - self.shortfall_db("rank2")


def run_survey(
    out: Path, seed: int, positions: int, *settings: str, restart: bool = False
) -> Surveyed:
    """Run the shipped survey with one pool of all positions, into the new folder `out`.

    With a `restart`, relay-2 loses its radio after the first pass, and opens it anew.
    """
    settings = (f"seed={seed}", f"survey.positions={positions}", "survey.pools=[]", *settings)
    settings = (*UNHURRIED, *settings)
    command = ["timeout", "3000", *TESTBED, "survey", str(CONFIG), "--out", str(out)]
    command += [f"--set={each}" for each in settings]
    if restart:
        command.append("--set=radio.backend=restarting")
    with tempfile.TemporaryFile() as log, tempfile.TemporaryDirectory() as backends:
        env = os.environ | {"PYTHONPATH": install_backends(Path(backends)), "SURVEY": str(out)}
        child = subprocess.Popen(command, stdout=log, stderr=log, env=env)
        _, status, used = os.wait4(child.pid, 0)
        log.seek(0)
        if status:
            raise RuntimeError(log.read().decode())
    config = load_config(CONFIG, settings)
    results = {each.scheme: each for each in pool_results(read_survey(open_run(out)))}
    return Surveyed(config, results, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def room(case: str, seed: int) -> Surveyed:
    _, restart, settings = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        return run_survey(Path(folder, "run"), seed, POSITIONS, *settings, restart=restart)


def row(case: str, runs: list[Surveyed]) -> list[str]:
    short = [[run.shortfall_db(scheme) for run in runs] for scheme in ("rank2", "rank1")]
    columns = *short, [run.true_gain_db for run in runs], [abs(run.gain_error_db) for run in runs]
    return [case, str(len(runs)), *(f"{np.median(x):.2f}, {np.max(x):.2f}" for x in columns)]


def tables() -> str:
    with ThreadPoolExecutor(2) as pool:  # runs are in virtual time, so this changes no figure
        runs = {case: pool.map(partial(room, case), range(CASES[case][0])) for case in CASES}
        rows = [row(case, list(each)) for case, each in runs.items()]
    headings = ["dB: median, largest", "rooms", "rank2 short by", "rank1 short by", "true gain"]
    return table([*headings, "error of the gain"], rows)
