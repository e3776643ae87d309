"""Each frame's worst SNR in real runs, against the links that the air had.

With no direct links, and one relay that hears the source 45 dB above its noise, a destination's SNR
is the relay's power times its link's, over its noise. No estimate of a node enters that.
"""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from testbed import Channels, open_run
from testbed.air.truth import Truth
from testbed.analysis import Tally
from testbed.config.load import load_config
from tests.signals import db

pytestmark = pytest.mark.slow


def run_beside_the_truth(folder, g, seed, groups, *settings):
    """Return the result of 50 rounds, and each frame's true and measured worst SNR in dB."""
    channels = Channels(np.full(g.shape[1], 100.0), g, np.zeros(len(g)))
    settings += ("beamforming.direct_links=false", "simulation.tx_leakage=-120 dBFS")
    settings += (f"frame.groups={groups}",)
    run_trial(folder, channels, seed, 50, *settings)
    run, true, measured = open_run(folder / "run"), [], []
    config = load_config(run.folder / "resolved.yaml")
    truth, (relay_mw,) = Truth(run.folder, config.air), config.network.limits.for_each_relay(1)
    burst_s = config.network.frame.burst / run.about["sample_rate"]
    for frame in run.frames():
        if np.isfinite(frame.measured_snr).all():
            times = frame.air_time_s + burst_s * np.linspace(-0.4, 0.4, 5)
            true.append(relay_mw * np.mean([abs(truth.at(t).g) ** 2 for t in times], axis=0).min())
            measured.append(frame.measured_snr.min())
    return Tally(run).results()[0], db(np.array(true)), np.array(measured)


def test_in_a_still_room_tied_destinations_read_true(tmp_path):
    g = np.outer(np.exp(1j * np.arange(8)), [1.2])
    result, true_db, measured = run_beside_the_truth(tmp_path, g, 1, 16)
    assert db(measured).mean() < true_db.mean() - 0.25, "which is the bias of a minimum"
    assert result.frame_worst_snr_db.value == pytest.approx(true_db.mean(), abs=0.15)


def test_at_2_hz_of_doppler_it_reads_true_far_below_the_worst_on_average(tmp_path):
    g, errors_db = np.full((4, 1), 2.0), []
    for seed in (1, 2, 3):
        (folder := tmp_path / str(seed)).mkdir()
        doppler = "simulation.channel.doppler={destinations: 2 Hz}"
        result, true_db, _ = run_beside_the_truth(folder, g, seed, 64, doppler)
        errors_db.append(result.frame_worst_snr_db.value - true_db.mean())
        assert result.snr_db.value > true_db.mean() + 3
        assert result.outage.low < np.mean(true_db < 0) < result.outage.high
    assert np.mean(errors_db) == pytest.approx(0, abs=0.3)
