"""How closely measured SNR follows predicted, through `testbed run` and real processes.

python -m benchmarks.agreement [--seeds 10] [--rounds 10]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from nodes.arrays import Reals
from testbed import Channels, PowerLimits, solve

LEVELS_DB = (-5, 0, 5, 15, 25)
LIMITS = PowerLimits.paper(100.0)


@dataclass(frozen=True)
class Trial:
    """One run, in decibels."""

    predicted: Reals
    """(rounds, destinations)"""
    measured: Reals
    perfect: float
    """The worst destination's SNR with weights for the true channels."""

    @property
    def errors(self) -> Reals:
        return (self.measured - self.predicted).ravel()

    @property
    def worst_less_perfect(self) -> Reals:
        return np.asarray(self.measured.min(axis=1) - self.perfect)


def lab_channels(seed: int, worst_snr_db: float, direct: bool) -> Channels:
    """Draw a 4 × 4 network with noise 1 mW, scaled to give its worst destination `worst_snr_db`.

    Links lie within ±5 dB of one level, with any phase. Direct links are 6 dB weaker.
    """
    rng = np.random.default_rng([seed, round(worst_snr_db) + 100, direct])

    def links(*shape: int) -> np.ndarray:
        return 10 ** (rng.uniform(-5, 5, shape) / 20) * np.exp(2j * np.pi * rng.random(shape))

    f, g, d = links(4), links(4, 4), links(4) * direct / 2

    def scaled(level_db: float) -> Channels:
        return Channels(*(part * 10 ** (level_db / 20) for part in (f, g, d)))

    def excess_db(level_db: float) -> float:
        return float(10 * np.log10(solve(scaled(level_db), LIMITS).min_snr)) - worst_snr_db

    return scaled(brentq(excess_db, -40, 40, xtol=0.01))


def run_trial(folder: Path, channels: Channels, seed: int, rounds: int, *settings: str) -> Trial:
    """Run `channels`, with noise 1 mW and the paper's limits at 20 dBm, into `folder`/run."""
    np.savez(folder / "channels.npz", f=channels.f, g=channels.g, d=channels.d)
    settings += (
        f"network.relays={channels.f.size}",
        f"network.destinations={channels.d.size}",
        f"simulation.channel.path={folder / 'channels.npz'}",
        "simulation.noise=0 dBm",
    )
    command = [sys.executable, "-m", "testbed", "run", "--json", "--out", str(folder / "run")]
    command += ["--seed", str(seed), "--rounds", str(rounds), *(f"--set={s}" for s in settings)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    lines = [json.loads(line)["destinations"].values() for line in done.stdout.splitlines()]
    predicted, measured = (
        np.array([[values[key] for values in line] for line in lines], dtype=float)
        for key in ("predicted_snr_db", "measured_snr_db")
    )
    return Trial(predicted, measured, float(10 * np.log10(solve(channels, LIMITS).min_snr)))


def _row(label: str, trials: list[Trial]) -> str:
    errors = np.concatenate([trial.errors for trial in trials])
    gaps = np.concatenate([trial.worst_less_perfect for trial in trials])
    median, tail = np.percentile(np.abs(errors), [50, 95])
    cells = [f"{median:.2f}", f"{tail:.2f}", f"{np.median(errors):+.2f}", f"{np.median(gaps):+.2f}"]
    return f"| {label} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=10)
    arguments = parser.parse_args()
    print("| worst SNR | median | 95th percentile | signed median | worst less perfect CSI |")
    print("|---|---|---|---|---|")
    for direct in (True, False):
        kind, every = "with direct links" if direct else "without", []
        for level_db in LEVELS_DB:
            trials = []
            for seed in range(arguments.seeds):
                with tempfile.TemporaryDirectory() as folder:
                    channels = lab_channels(seed, level_db, direct)
                    trials.append(run_trial(Path(folder), channels, seed, arguments.rounds))
            print(_row(f"{level_db} dB, {kind}", trials), flush=True)
            every += trials
        print(_row(f"**all, {kind}**", every), flush=True)


if __name__ == "__main__":
    main()
