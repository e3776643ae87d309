"""Frames, sample rates and crystals far from the defaults, against the prediction."""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from testbed import Channels
from tests.commands import json_lines

pytestmark = pytest.mark.slow

TWO_BY_TWO = Channels([4, 3j], [[1.6, -1j], [1j, 1.8]], [0.2, 0.3j])


@pytest.mark.parametrize(
    ("settings", "within_db"),
    [
        (["radio={clock: internal, sample_rate: 200 kHz, frequency: 5.8 GHz}"], 1.0),
        (["radio={clock: internal, sample_rate: 20 MHz}"], 0.5),
        (["radio.clock=internal", "frame.cycle=12 ms"], 0.5),
        (["radio.clock=internal", "frame.groups=400"], 1.0),
        (["frame.guard=2 s"], 0.5),
    ],
    ids=["200 kS/s", "20 MS/s", "a short cycle", "long bursts", "a long cycle"],
)
def test_every_round_reaches_the_snr_of_perfect_csi(tmp_path, settings, within_db):
    trial = run_trial(tmp_path, TWO_BY_TWO, 3, 3, *settings)
    assert trial.predicted.min(axis=1) == pytest.approx(trial.perfect, abs=0.5)
    assert abs(np.median(trial.errors)) < within_db


@pytest.mark.parametrize("groups", [64, 128])
def test_crystals_of_25_ppm_leave_28_db_within_half_a_decibel(tmp_path, groups):
    settings = [
        "radio={clock: internal, frequency: 431 MHz, frequency_tolerance: 25 ppm}",
        "simulation.frequency_error=25 ppm",
        f"frame.groups={groups}",
    ]
    flags = [f"--set={each}" for each in settings]
    lines, _ = json_lines("run", "--seed=3", "--rounds=5", "--out", tmp_path / "run", *flags)
    predicted, measured = (
        np.mean([line["destinations"]["dest-1"][f"{key}_snr_db"] for line in lines])
        for key in ("predicted", "measured")
    )
    assert predicted == pytest.approx(28.5, abs=0.5)
    assert measured == pytest.approx(predicted, abs=0.5)
