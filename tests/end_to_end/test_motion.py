"""The beam while links move, against the best weights for the air's true links."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.motion import losses_db, moving
from nodes.decibels import to_db
from testbed import open_run, solve, start_network
from tests.commands import json_lines
from tests.stored import rows

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "inputs"


@pytest.mark.parametrize(
    ("who", "hertz", "clock", "most_db"),
    [("destinations", 8, "internal", 1.7), ("all", 5, "external", 1.5)],
)
def test_by_default_the_beam_follows_a_walk_and_the_budget_tells_what_was_predicted(
    tmp_path, who, hertz, clock, most_db
):
    losses = losses_db(tmp_path, 0, moving(hertz, who), f"radio.clock={clock}")
    assert np.median(losses["rank2"]) < most_db
    frames = list(open_run(tmp_path / "run").frames(range(31, 51)))
    assert np.median([frame.weights_age_s for frame in frames]) == pytest.approx(0.02)
    foreseen_db = np.mean([frame.foreseen_db for frame in frames])
    assert foreseen_db > max(0.3, np.mean([frame.unpredicted_db for frame in frames]))
    cycles = [cycle for (cycle,) in rows(tmp_path / "run", "SELECT cycle FROM frames")]
    assert cycles[-1] - cycles[0] < 1.2 * len(cycles), "nearly every cycle has a frame"


def test_a_power_sweep_follows_a_walk_though_it_starts_up_in_every_round(tmp_path):
    losses = losses_db(tmp_path, 0, moving(8), frames=11, settling=1, swept=True)
    assert np.median(losses["rank2"]) < 2.0


def test_a_script_follows_a_walk_though_its_frames_are_four_cycles_apart():
    settings = "simulation.channel.doppler={destinations: 8 Hz}", "power.total=30 dBm"
    errors_db = []
    with start_network(overrides=settings, seed=2) as network:
        for _ in range(12):
            sent = network.transmit(solve(network.sound().channels, network.limits))
            errors_db += [
                to_db(sent.predicted_snr[n] / m.snr) for n, m in sent.measurements.items()
            ]
    assert np.median(np.abs(errors_db)) < 1.3


@pytest.mark.parametrize(
    "waveform", [[], ["frame.waveform=ofdm", "radio.sample_rate=1.92 MHz", "frame.groups=1"]]
)
def test_the_prediction_follows_a_deep_fade_within_three_soundings(tmp_path, waveform):
    """All links into the destination fall by 20 dB between 1.5 and 1.6 s."""
    level = np.array([1, 1, 0.1, 0.1])[:, None]
    f = np.tile(10 ** (np.array([-112, -114]) / 20), (4, 1))
    g = level * 10 ** (np.array([-120, -122]) / 20) * np.exp([0.7j, 2.3j])
    file = tmp_path / "fade.npz"
    np.savez(file, t=[0, 1.5, 1.6, 10], f=f, g=g[:, None], d=level * 10 ** (-133 / 20))
    settings = f"simulation.channel.path={file}", "frame.cycle=50 ms", "rounds=34", *waveform
    flags = (f"--set={each}" for each in settings)
    lines, _ = json_lines("run", INPUTS / "deep-fade.yaml", *flags, "--out", tmp_path / "run")
    late = [line["destinations"]["dest-1"] for line in lines if line["air_time_s"] > 1.85]
    assert len(late) >= 8
    predicted, measured = (
        [x[f"{kind}_snr_db"] for x in late] for kind in ("predicted", "measured")
    )
    assert predicted == pytest.approx([np.mean(measured)] * len(late), abs=0.5)
    assert lines[0]["destinations"]["dest-1"]["measured_snr_db"] - np.mean(measured) > 15
