"""Runs of `testbed run` on planted channels, which benchmarks and tests compare with theory."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from nodes.arrays import Reals
from nodes.decibels import from_db, to_db
from testbed import Channels, PowerLimits, solve
from tests.commands import command

LIMITS = PowerLimits.paper(100.0)


@dataclass(frozen=True)
class Trial:
    """One run, in decibels."""

    predicted: Reals
    """(rounds, destinations)"""
    measured: Reals
    perfect: float
    """The worst destination's SNR with weights for the true channels."""

    def after(self, rounds: int) -> "Trial":
        return Trial(self.predicted[rounds:], self.measured[rounds:], self.perfect)

    def in_means_of(self, rounds: int) -> "Trial":
        """Return the mean SNRs of each so many rounds."""
        shape = -1, rounds, self.measured.shape[1]
        each = (from_db(snr_db).reshape(shape) for snr_db in (self.predicted, self.measured))
        predicted, measured = (to_db(snr.mean(axis=1)) for snr in each)
        return Trial(predicted, measured, self.perfect)

    @property
    def errors(self) -> Reals:
        return (self.measured - self.predicted).ravel()

    @property
    def worst_less_perfect(self) -> Reals:
        return np.asarray(self.measured.min(axis=1) - self.perfect)


def lab_channels(seed: int, worst_snr_db: float, direct: bool, relays: int = 4) -> Channels:
    """Draw links to four destinations with noise 1 mW, of which the worst gets `worst_snr_db`.

    Links lie within ±5 dB of one level, with any phase. Direct links are 6 dB weaker.
    """
    rng = np.random.default_rng([seed, round(worst_snr_db) + 100, direct])

    def links(*shape: int) -> np.ndarray:
        return 10 ** (rng.uniform(-5, 5, shape) / 20) * np.exp(2j * np.pi * rng.random(shape))

    f, g, d = links(relays), links(4, relays), links(4) * direct / 2

    def scaled(level_db: float) -> Channels:
        return Channels(*(part * 10 ** (level_db / 20) for part in (f, g, d)))

    def excess_db(level_db: float) -> float:
        return float(10 * np.log10(solve(scaled(level_db), LIMITS).min_snr)) - worst_snr_db

    return scaled(brentq(excess_db, -40, 40, xtol=0.01))


def run_trial(
    folder: Path,
    channels: Channels,
    seed: int,
    rounds: int,
    *settings: str,
    flags: Sequence[str] = (),
) -> Trial:
    """Run `channels`, with noise 1 mW and the paper's limits at 20 dBm, into `folder`/run."""
    np.savez(folder / "channels.npz", f=channels.f, g=channels.g, d=channels.d)
    settings = (
        f"network.relays={channels.f.size}",
        f"network.destinations={channels.d.size}",
        f"simulation.channel.path={folder / 'channels.npz'}",
        "simulation.noise=0 dBm",
        *settings,
    )
    flags = [f"--seed={seed}", f"--rounds={rounds}", *(f"--set={s}" for s in settings), *flags]
    done = command("run", "--json", "--out", folder / "run", *flags, timeout=600)
    if done.returncode:
        raise RuntimeError(done.stderr)
    lines = [json.loads(line)["destinations"].values() for line in done.stdout.splitlines()]
    predicted, measured = (
        np.array([[values[key] for values in line] for line in lines], dtype=float)
        for key in ("predicted_snr_db", "measured_snr_db")
    )
    return Trial(predicted, measured, float(10 * np.log10(solve(channels, LIMITS).min_snr)))


def try_channels(channels: Channels, seed: int, rounds: int, *settings: str) -> Trial:
    """Return `run_trial`, and keep no record."""
    with tempfile.TemporaryDirectory() as folder:
        return run_trial(Path(folder), channels, seed, rounds, *settings)
