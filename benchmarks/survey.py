"""Surveys in simulated rooms, against what the rooms' true links allow."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from testbed import Channels, open_run, solve
from testbed.analysis.survey import PoolResult, pool_results
from testbed.config.load import load_config
from testbed.records.survey import read_survey
from tests.commands import TESTBED
from tests.planted_radios import install_backends

CONFIG = Path(__file__).parent.parent / "configs" / "survey.yaml"
ROOMS, POSITIONS = 10, 48
UNHURRIED = "rounds=6", "survey.soundings=4", "power.total=-30 dBm"
WALK = "simulation.tx_rx_walk=5 deg"
FREE_RELAYS = f"network.relays={{{', '.join(f'relay-{r}: {{clock: internal}}' for r in '1234')}}}"


@dataclass(frozen=True)
class Surveyed:
    results: dict[str, PoolResult]
    true_db: dict[str, float]
    """Each scheme's worst SNR with weights for the true links."""
    cpu_s: float
    peak_mb: float
    """Of the largest process."""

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
    links, truth = np.array(list(config.air.places.links.values())), config.air.channels
    noises = truth.relay_noise, truth.destination_noise[0]
    channels = Channels(truth.f, links[:, 1:], links[:, 0] * config.network.direct_links, *noises)
    true_db = {
        name: 10
        * np.log10(solve(channels, config.network.limits, scheme=name, starts=1024).min_snr)
        for name in config.schemes
    }
    results = {each.scheme: each for each in pool_results(read_survey(open_run(out)))}
    return Surveyed(results, true_db, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)


def rooms(settings: Sequence[str], restart: bool = False, count: int = ROOMS) -> list[str]:
    def room(seed: int) -> Surveyed:
        with tempfile.TemporaryDirectory() as folder:
            return run_survey(Path(folder, "run"), seed, POSITIONS, *settings, restart=restart)

    with ThreadPoolExecutor(2) as pool:  # runs are in virtual time, so this changes no figure
        runs = list(pool.map(room, range(count)))
    short = [[run.shortfall_db(scheme) for run in runs] for scheme in ("rank2", "rank1")]
    columns = *short, [run.true_gain_db for run in runs], [abs(run.gain_error_db) for run in runs]
    return [str(count), *(f"{np.median(each):.2f}, {np.max(each):.2f}" for each in columns)]


def tables() -> str:
    cases = {
        "shared clock": rooms([WALK], restart=True),
        "free-running relays": rooms([WALK, FREE_RELAYS], restart=True),
        "shared clock, no reference, no restart": rooms([WALK, "survey.reference=none"], count=1),
    }
    headings = ["dB: median, largest", "rooms", "rank2 short by", "rank1 short by", "true gain"]
    return table([*headings, "error of the gain"], [[name, *row] for name, row in cases.items()])
