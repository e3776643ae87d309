"""Radios that share no clock."""

import json

import numpy as np
import pytest

from benchmarks.trials import lab_channels, run_trial
from testbed import Channels
from tests.commands import command

LIMITS_DB = {"gpsdo": (0.5, 0.25, 0.8), "internal": (1.0, 0.55, 1.8)}
ROUNDS = 12


def worst_loss_db(trial):
    """A round with no measurement counts as a loss of everything."""
    return np.median(np.nan_to_num(-trial.after(2).worst_less_perfect, nan=np.inf))


@pytest.mark.parametrize(
    ("clock", "direct"),
    [
        ("internal", False),
        *(pytest.param(each, True, marks=pytest.mark.slow) for each in LIMITS_DB),
    ],
)
def test_the_beam_holds_without_a_shared_clock(tmp_path, clock, direct):
    trial = run_trial(tmp_path, lab_channels(1, 12, direct), 1, ROUNDS, f"radio.clock={clock}")
    below_perfect, median, tail = LIMITS_DB[clock]
    assert worst_loss_db(trial) < below_perfect
    assert np.all(np.percentile(np.abs(trial.errors), [50, 95]) < [median, tail])


@pytest.mark.slow
@pytest.mark.parametrize("snr_db", [-5, 20])
def test_the_beam_holds_on_weak_links_and_on_strong(tmp_path, snr_db):
    """Weak ones need the frequency from many bursts, and strong ones the slide of the samples."""
    channels = lab_channels(1, snr_db, direct=False)
    trial = run_trial(tmp_path, channels, 1, ROUNDS, "radio.clock=internal")
    assert worst_loss_db(trial) < LIMITS_DB["internal"][0]


@pytest.mark.slow
def test_one_free_running_relay_joins_radios_that_share_a_clock(tmp_path):
    relays = "network.relays={a: , b: {clock: internal}}"
    channels = Channels([2, 2j], [[1, -1]], [0.3])
    trial = run_trial(tmp_path, channels, 0, 8, relays)
    assert worst_loss_db(trial) < 0.5


@pytest.mark.slow
def test_averaging_and_longer_soundings_win_back_what_weak_links_lose(tmp_path):
    channels, errors = lab_channels(0, -8, direct=False), []
    for name, settings in {
        "adaptive": [],
        "fixed": ["csi={pilots: 768, averaging: false}"],
    }.items():
        (tmp_path / name).mkdir()
        trial = run_trial(tmp_path / name, channels, 0, 14, *settings).after(4)
        errors.append(np.std(trial.predicted.min(axis=1) - trial.perfect))
    assert errors[0] < errors[1] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "free",
    [
        "network.relays={relay-1: {}, relay-2: {clock: internal}}",
        "network.source.clock=internal",
    ],
)
def test_the_doctor_passes_a_healthy_lab_with_mixed_clocks(tmp_path, free):
    small = "--set=network={relays: 2, destinations: 1}", f"--set={free}"
    np.savez(tmp_path / "links.npz", f=[2, 3j], g=[[1, -1]], d=[0.5])
    (tmp_path / "lab.yaml").write_text("simulation: {noise: 0 dBm, channel: {path: links.npz}}")
    done = command("doctor", tmp_path / "lab.yaml", *small, "--json", "--out", tmp_path / "out")
    findings = json.loads(done.stdout)["findings"]
    assert [each for each in findings if each["status"] == "failed"] == []
    assert sum(each["check"] == "pps" for each in findings) == 3
    assert [each["status"] for each in findings if each["check"] == "trial"] == ["ok"]
