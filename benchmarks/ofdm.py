"""OFDM against the paper's weights on every true subcarrier, and what a relay and the solver take.

python -m benchmarks.ofdm [SEEDS]
"""

import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.solver import drifted
from benchmarks.trials import LIMITS, lab_channels, run_trial
from controller.beamforming import Channels, call_on_band, equivalent_snr, make_scheme, solve
from nodes.arrays import Reals
from nodes.messages import Open
from nodes.roles.rehearsal import Rehearsal
from testbed import open_run
from testbed.air.multipath import Multipath
from testbed.config.load import load_config

SEEDS = 10
ROUNDS = 5
SETTLING = 2
SPREADS = ("0", "50 ns", "300 ns", "1 us")
CLOCKS = {"shared clock": "external", "free-running": "internal"}
RATES = ("1.92 MHz", "3.84 MHz", "7.68 MHz")


@dataclass(frozen=True)
class Outcome:
    """One run after it has settled, in decibels."""

    losses: Reals
    errors: Reals
    width: int


def ofdm_at(rate: str) -> tuple[str, ...]:
    return "frame.waveform=ofdm", f"radio.sample_rate={rate}"


def true_subcarriers(run: Path) -> list[Channels]:
    """Return the links of a still room on each subcarrier."""
    air = load_config(run / "resolved.yaml").air
    assert air is not None
    return Multipath(air).channels(0, open_run(run).subcarriers_hz)


def best_db(subcarriers: list[Channels]) -> float:
    """Return the worst destination's equivalent SNR, with weights for each subcarrier alone."""
    weights = [solve(subcarriers[0], LIMITS)]
    for seed, channels in enumerate(subcarriers[1:]):
        weights.append(solve(channels, LIMITS, seed=seed, warm_start=weights[-1]))
    return float(10 * np.log10(equivalent_snr(subcarriers, weights).min()))


def outcomes(seed: int, spread: str) -> list[Outcome]:
    """Return one for each of `CLOCKS`, in the same room."""
    echoes = f"simulation.channel.delay_spread={spread}", "simulation.channel.paths=10"
    found, best = [], None
    for clock in CLOCKS.values():
        with tempfile.TemporaryDirectory() as name:
            folder, settings = Path(name), (*ofdm_at(RATES[-1]), *echoes, f"radio.clock={clock}")
            trial = run_trial(folder, _channels(seed), seed, SETTLING + ROUNDS, *settings)
            run = open_run(folder / "run")
            best = best or best_db(true_subcarriers(run.folder))
            *_, last = run.frames()
            width = run.subcarriers_hz.size // len(last.group_weights)
        settled = trial.after(SETTLING)
        found.append(Outcome(best - settled.measured.min(axis=1), settled.errors, width))
    return found


def work(rate: str) -> list[object]:
    """Return a relay's median time, and that of a warm solve for groups of 12 subcarriers.

    The channels change by 3% from one solve to the next.
    """
    settings = load_config(None, ofdm_at(rate)).network
    frame, relay = settings.frame, settings.relays[0]
    rehearsal = Rehearsal(Open("relay", relay.radio, frame, 1, 5))
    look_s = frame.noise.window / settings.sample_rate
    relay_s = np.median([rehearsal.relay_seconds() for _ in range(50)]) - look_s
    scheme, seconds = make_scheme("rank2"), []
    groups = [_channels(group % SEEDS) for group in range(frame.subcarriers // 12)]
    for seed in range(10):
        groups = [drifted(channels, seed=seed) for channels in groups]
        began = time.thread_time()
        call_on_band(scheme, groups, LIMITS)
        seconds.append(time.thread_time() - began)
    times = relay_s, frame.gap / settings.sample_rate, np.median(seconds[1:])
    return [frame.subcarriers, *(f"{1e3 * each:.1f}" for each in times)]


def tables(seeds: int = SEEDS) -> str:
    found = {spread: [outcomes(seed, spread) for seed in range(seeds)] for spread in SPREADS}

    def row(label: str, clock: int, field: str, form: str) -> list[str]:
        cells = ([getattr(each[clock], field) for each in found[s]] for s in SPREADS)
        return [
            label,
            *(format(np.median(np.abs(c) if field == "errors" else c), form) for c in cells),
        ]

    rows = [
        row(f"{name}: {label}", clock, field, form)
        for label, field, form in [
            ("loss, dB", "losses", ".2f"),
            ("measured off predicted, dB", "errors", ".2f"),
        ]
        for clock, name in enumerate(CLOCKS)
    ]
    rows.append(row("subcarriers in a subband", 0, "width", "g"))
    headings = ["subcarriers", "a relay's work, ms", "the gap, ms", "warm solve, ms"]
    return "\n\n".join(
        [
            table([f"median of {seeds} seeds", "flat", *SPREADS[1:]], rows),
            table(headings, [work(rate) for rate in RATES]),
        ]
    )


@cache
def _channels(seed: int) -> Channels:
    return lab_channels(seed, 16, True)


if __name__ == "__main__":
    print(tables(*map(int, sys.argv[1:])))
