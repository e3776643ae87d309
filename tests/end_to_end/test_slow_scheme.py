"""A scheme so slow that the channels are sounded again before its frame, in a room that moves."""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from testbed import Channels, open_run, snr
from tests.commands import json_lines
from tests.signals import db

# In virtual time no solve takes any time. This gives the slow path, with figures that repeat.
ALWAYS_OLD = """
import controller.network as network
network.Network.sounding_is_old = True"""
CHANNELS = Channels(np.full(3, 3.0), [[1, 1j, -1]], [0.0])


def test_stale_weights_show_their_age_and_their_loss(tmp_path):
    doppler = "simulation.channel.doppler=1 Hz"
    trial = run_trial(tmp_path, CHANNELS, 0, 12, doppler, prelude=ALWAYS_OLD)
    run = open_run(tmp_path / "run")
    soundings = {(each.round, each.cycle): each.channels for each in run.soundings()}
    latest = dict(map(tuple, run.select("SELECT round, latest_sounding_cycle FROM frames")))
    frames = list(run.frames())
    for frame in frames:
        cycles = frame.sounding_cycle, latest[frame.round]
        then, now = (snr(soundings[frame.round, cycle], frame.weights) for cycle in cycles)
        assert frame.predicted_snr == pytest.approx(then)
        assert frame.stale_db == pytest.approx(db(then / now))
        assert frame.weights_age_s - frame.csi_age_s == pytest.approx(0.05 * np.diff(cycles)[0])
        assert sum(frame.loss_db.values()) == pytest.approx(db(then / frame.measured_snr))
    cost_db = -trial.errors.mean()
    assert cost_db > 1.5
    assert np.mean([frame.loss_db["drift"] for frame in frames]) == pytest.approx(cost_db, abs=0.5)


@pytest.mark.slow
def test_the_air_time_is_that_of_the_bursts_on_the_air_and_goes_on_after_resuming(tmp_path):
    small = "--set=network={relays: 1, destinations: 1}"
    lines, _ = json_lines("run", small, "--rounds=2", "--out", tmp_path)
    rows = [row.split(",") for row in (tmp_path / "air" / "bursts.csv").read_text().split()[1:]]
    first = min(int(tick) for node, tick, _ in rows if node == "source")
    last = max(int(tick) for node, tick, _ in rows if node == "relay-1")
    burst = 12_288
    assert lines[-1]["air_time_s"] == pytest.approx((last - first + burst / 2) / 1e6, abs=1e-4)
    assert lines[-1]["weights_age_s"] == pytest.approx(0.1)

    (later,), _ = json_lines("run", "--resume", tmp_path, "--rounds=1")
    assert later["air_time_s"] > lines[-1]["air_time_s"] + 0.5
