"""One impairment is planted at a time. The budget knows only what the nodes measured."""

import numpy as np
import pytest

from benchmarks.trials import lab_channels, run_trial
from controller.results import CAUSES
from testbed import Channels
from tests.stored import rows

EQUAL_RELAYS = Channels(np.full(2, 3.0), np.ones((1, 2)), [0.0])
MANY_WEAK_LINKS = Channels(np.full(16, 3.0), np.full((1, 16), 0.135), [0.0])
SHORT_PILOTS = ["csi.pilots=136", "csi.averaging=false"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def mean_budget(folder, channels, rounds, *settings):
    """Return the mean of predicted less measured SNR, the mean losses, and the drift by node."""
    trial = run_trial(folder, channels, 0, rounds + 1, *settings).after(2)
    columns = ", ".join(f"{cause}_db" for cause in CAUSES)
    stored = rows(folder / "run", f"SELECT {columns}, drift_by FROM budgets WHERE round > 2")
    losses = dict(zip(CAUSES, np.mean([row[:-1] for row in stored], axis=0), strict=True))
    drift = np.mean([np.frombuffer(row[-1], "<f4") for row in stored], axis=0)
    return -np.nanmean(trial.errors), losses, drift


@pytest.mark.parametrize(
    ("cause", "channels", "rounds", "settings"),
    [
        ("timing", lambda: lab_channels(0, 20, True), 5, ["simulation.channel.delay_spread=.7us"]),
        slow(
            "distortion", lambda: lab_channels(0, 25, True), 4, ["simulation.saturation=-15 dBFS"]
        ),
        slow(
            "interference", lambda: lab_channels(0, 10, True), 6, ["simulation.interference=6 dBm"]
        ),
        slow("interference", lambda: EQUAL_RELAYS, 10, ["simulation.interference={dest-1: 9 dBm}"]),
        slow(
            "distortion", lambda: lab_channels(1, 5, True), 21, ["simulation.saturation=-24 dBFS"]
        ),
        slow("drift", lambda: lab_channels(0, 15, True), 30, ["simulation.channel.doppler=14 Hz"]),
        slow("estimation", lambda: MANY_WEAK_LINKS, 50, SHORT_PILOTS),
    ],
)
def test_a_planted_impairment_is_named_with_its_size(tmp_path, cause, channels, rounds, settings):
    cost_db, losses, _ = mean_budget(tmp_path, channels(), rounds, *settings)
    assert cost_db >= 2
    assert max(losses, key=losses.get) == cause
    assert losses[cause] == pytest.approx(cost_db, abs=0.5)
    assert sum(losses.values()) == pytest.approx(cost_db, abs=1e-6)


@pytest.mark.slow
def test_phase_drift_is_charged_to_the_relay_that_has_it(tmp_path):
    channels = Channels(np.full(3, 10.0), [[3, 6, 3]], [0.0])
    cost_db, losses, drift = mean_budget(
        tmp_path, channels, 60, "simulation.linewidth={relay-2: 4}"
    )
    assert cost_db >= 2
    assert losses["drift"] == pytest.approx(cost_db, abs=0.5)
    assert drift[2] > 0.8 * losses["drift"]


def test_a_healthy_network_is_charged_with_nothing(tmp_path):
    _, losses, _ = mean_budget(tmp_path, lab_channels(0, 10, True), 20)
    assert max(map(abs, losses.values())) < 0.07
