"""The age of the weights: the same for every scheme, but for a latency that its entry states."""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from testbed import Channels, open_run, snr
from tests.commands import json_lines
from tests.signals import DEFAULT_FRAME, db

CHANNELS = Channels(np.full(3, 3.0), [[1, 1j, -1]], [0.0])
COUNTING = """
import testbed
def beam(channels, limits):
    with open(__file__ + ".calls", "a") as calls:
        calls.write("x")
    return testbed.solve(channels, limits)
"""
FAILING = """
import testbed
def beam(channels, limits, burst_format):
    with open(__file__ + ".calls", "a") as calls:
        calls.write("x")
        if {condition}:
            raise ValueError("not this time")
    return testbed.solve(channels, limits)
"""
# A null and a beam, then a beam and a null. Each second one has four times the source's power.
ALTERNATING = """
from testbed import Weights
steps = iter([(1, [1, -1, 0]), (2, [1, 1, 1]), (1, [1, 1, 1]), (2, [1, -1, 0])])
def beam(channels, limits):
    alpha1, signs = next(steps)
    paths = channels.f * channels.g[0]
    return Weights(0.1 * paths / abs(paths) * signs, [0, 0, 0], alpha1, 0, 0)
"""


def test_every_scheme_is_called_once_for_a_frame_on_soundings_of_one_age(tmp_path):
    (tmp_path / "own.py").write_text(COUNTING)
    own = f"{{name: '{tmp_path}/own.py:beam', label: own}}"
    run_trial(tmp_path, CHANNELS, 0, 4, f"beamforming.schemes=[rank2, rank1, {own}]")
    assert (tmp_path / "own.py.calls").read_text() == "x" * 4
    run = open_run(tmp_path / "run")
    sent = run.select("SELECT scheme, cycle, sounding_cycle FROM frames ORDER BY cycle")
    schemes, cycles, soundings = zip(*sent, strict=True)
    assert schemes[:6] == ("rank2", "rank1", "own", "rank1", "own", "rank2")
    assert list(np.diff(cycles)) == [1] * 11
    assert list(np.subtract(cycles, soundings)) == [2] * 3 + [1] * 9
    channels = {(each.round, each.cycle): each.channels for each in run.soundings()}
    for frame in run.frames():
        solved_on = channels[frame.round, frame.sounding_cycle]
        assert frame.predicted_snr == pytest.approx(snr(solved_on, frame.weights))


def test_a_sweep_that_needs_no_start_up_has_weights_of_one_age_at_all_points(tmp_path):
    run_trial(tmp_path, CHANNELS, 0, 3, "sweep.code_rate=[1/3, 1/2, 3/4]")
    ages_s = [frame.weights_age_s for frame in open_run(tmp_path / "run").frames()]
    assert ages_s == pytest.approx([0.04] * 3 + [0.02] * 6)


def test_a_power_sweep_has_no_fresher_weights_where_its_laps_turn(tmp_path):
    run_trial(tmp_path, CHANNELS, 0, 2, "sweep.power.total=[20 dBm, 19 dBm]")
    ages_s = [frame.weights_age_s for frame in open_run(tmp_path / "run").frames()]
    assert ages_s == pytest.approx([0.04] * 4)


def test_a_scheme_that_fails_at_one_point_is_called_once_there_and_ages_no_other(tmp_path):
    (tmp_path / "own.py").write_text(FAILING.format(condition="burst_format.code_rate > 0.6"))
    schemes = f"beamforming.schemes=[rank2, {{name: '{tmp_path}/own.py:beam', label: own}}]"
    run_trial(tmp_path, CHANNELS, 0, 4, schemes, "sweep.code_rate=[1/2, 3/4]")
    assert (tmp_path / "own.py.calls").read_text() == "x" * 8
    own = [frame for frame in open_run(tmp_path / "run").frames() if frame.scheme == "own"]
    assert [bool(frame.error) for frame in own] == [False, True, True, False] * 2
    ages_s = [frame.weights_age_s for frame in own if not frame.error]
    assert ages_s == pytest.approx([0.04, 0.02, 0.02, 0.02])


def test_a_frame_that_is_called_off_does_not_lower_the_later_code_rates(tmp_path):
    (tmp_path / "own.py").write_text(FAILING.format(condition="calls.tell() % 2 == 0"))
    run_trial(tmp_path, CHANNELS, 0, 12, f"beamforming.schemes=['{tmp_path}/own.py:beam']")
    frames = list(open_run(tmp_path / "run").frames())
    assert [bool(frame.error) for frame in frames] == [False, True] * 6
    assert [frame.code_rate for frame in frames[::2]] == pytest.approx([8 / 9] * 6)


def test_fresh_weights_that_a_grant_weakens_go_out_if_they_still_promise_more(tmp_path):
    (tmp_path / "own.py").write_text(ALTERNATING)
    trial = run_trial(tmp_path, CHANNELS, 0, 4, f"beamforming.schemes=['{tmp_path}/own.py:beam']")
    ages_s = [frame.weights_age_s for frame in open_run(tmp_path / "run").frames()]
    assert ages_s == pytest.approx([0.04, 0.02, 0.02, 0.04])
    assert trial.predicted[1:].min() > trial.predicted[0] + 10


def test_a_stated_latency_ages_the_weights_and_its_loss_is_shown(tmp_path):
    settings = "simulation.channel.doppler={destinations: 1 Hz}", "csi.prediction=false"
    schemes = "beamforming.schemes=[{name: rank2, latency: 190 ms}]"
    trial = run_trial(tmp_path, CHANNELS, 0, 40, schemes, *settings)
    run = open_run(tmp_path / "run")
    soundings = {(each.round, each.cycle): each.channels for each in run.soundings()}
    latest = dict(map(tuple, run.select("SELECT round, latest_sounding_cycle FROM frames")))
    frames = list(run.frames())
    for frame in frames:
        cycles = frame.sounding_cycle, latest[frame.round]
        then, now = (snr(soundings[frame.round, cycle], frame.weights) for cycle in cycles)
        assert frame.predicted_snr == pytest.approx(then)
        assert frame.stale_db == pytest.approx(db(then / now))
        assert (frame.weights_age_s, frame.csi_age_s) == pytest.approx((0.24, 0.04))
        assert sum(frame.loss_db.values()) == pytest.approx(db(then / frame.measured_snr))
    cost_db = -trial.errors.mean()
    assert cost_db > 1.5
    assert np.mean([frame.unpredicted_db for frame in frames]) == pytest.approx(cost_db, abs=0.7)


@pytest.mark.slow
def test_the_air_time_is_that_of_the_bursts_on_the_air_and_goes_on_after_resuming(tmp_path):
    small = "--set=network={relays: 1, destinations: 1}"
    lines, _ = json_lines("run", small, "--rounds=2", "--out", tmp_path)
    rows = [row.split(",") for row in (tmp_path / "air" / "bursts.csv").read_text().split()[1:]]
    first = min(int(tick) for node, tick, _ in rows if node == "source")
    last = max(int(tick) for node, tick, _ in rows if node == "relay-1") - DEFAULT_FRAME.window
    burst = DEFAULT_FRAME.burst
    assert lines[-1]["air_time_s"] == pytest.approx((last - first + burst / 2) / 1e6, abs=1e-4)
    assert lines[-1]["weights_age_s"] == pytest.approx(0.02)

    (later,), _ = json_lines("run", "--resume", tmp_path, "--rounds=1")
    assert later["air_time_s"] > lines[-1]["air_time_s"] + 0.2
