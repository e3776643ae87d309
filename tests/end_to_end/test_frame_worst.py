"""Each frame's worst SNR in real runs, against the power that the air brought to each antenna.

With no direct links, and relays that hear the source 45 dB above their noise, a destination's SNR
is the power of the second burst at its antenna over its noise. No estimate of a node enters that.
"""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from nodes.phy.frame import FrameFormat
from testbed import Channels, open_run
from testbed.analysis import Tally
from tests.signals import db

pytestmark = pytest.mark.slow

SPY = """
import numpy as np
from testbed.air.room import Room

def spy(room, receiver, start, length, at_antenna=Room.at_antenna):
    samples = at_antenna(room, receiver, start, length)
    if samples is not None and receiver.startswith("dest"):
        frame = samples[: length - {short}]  # without the short sounding
        with open({log!r}, "a") as log:
            since = start - room._first_burst
            print(receiver[5:], since, since + length, np.vdot(frame, frame).real, file=log)
    return samples

Room.at_antenna = spy
"""


def run_beside_the_truth(folder, g, seed, groups, *settings):
    """Return the result of 50 rounds, and each frame's true and measured worst SNR in dB."""
    channels = Channels(np.full(g.shape[1], 100.0), g, np.zeros(len(g)))
    settings += ("beamforming.direct_links=false", "simulation.tx_leakage=-120 dBFS")
    settings += (f"frame.groups={groups}",)
    spy = SPY.format(log=str(folder / "heard"), short=FrameFormat().short.window)
    run_trial(folder, channels, seed, 50, *settings, prelude=spy)
    run, (node, start, end, energy) = open_run(folder / "run"), np.loadtxt(folder / "heard").T
    burst, true, measured = FrameFormat.from_stored(run.about["frame"]).burst, [], []
    for frame in run.frames():
        tick = frame.air_time_s * run.about["sample_rate"]
        heard = (start < tick) & (tick < end)
        if np.isfinite(frame.measured_snr).all():
            assert sorted(node[heard]) == list(range(1, len(g) + 1))
            true.append(energy[heard].min() / burst)
            measured.append(frame.measured_snr.min())
    return Tally(run).results()[0], db(np.array(true)), np.array(measured)


def test_in_a_still_room_tied_destinations_read_true(tmp_path):
    g = np.outer(np.exp(1j * np.arange(8)), [0.6, 0.6j])
    result, true_db, measured = run_beside_the_truth(tmp_path, g, 1, 16)
    assert db(measured).mean() < true_db.mean() - 0.25, "which is the bias of a minimum"
    assert result.frame_worst_snr_db.value == pytest.approx(true_db.mean(), abs=0.15)


def test_at_2_hz_of_doppler_it_reads_true_far_below_the_worst_on_average(tmp_path):
    g, errors_db = 1.2 * np.exp(2j * np.pi * np.random.default_rng(0).random((4, 2))), []
    for seed in (1, 2, 3):
        (folder := tmp_path / str(seed)).mkdir()
        doppler = "simulation.channel.doppler=2 Hz"
        result, true_db, _ = run_beside_the_truth(folder, g, seed, 64, doppler)
        errors_db.append(result.frame_worst_snr_db.value - true_db.mean())
        assert result.snr_db.value > true_db.mean() + 3
        assert result.outage.low < np.mean(true_db < 0) < result.outage.high
    assert np.mean(errors_db) == pytest.approx(0, abs=0.3)
