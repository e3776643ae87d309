import re
import sys
from pathlib import Path

import numpy as np
import pytest

from testbed.config.load import load_config
from tests.commands import json_lines

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_script_measures_the_loss_that_the_model_predicts(start):
    script = start(sys.executable, EXAMPLES / "step_by_step.py")
    status, lines = script.finish()
    assert status == 0, script.stderr
    predicted, measured = np.array([re.findall(r"(\S+) dB", line) for line in lines], float).T
    assert measured == pytest.approx(predicted, abs=0.7)
    assert measured[-1] < measured[0] - 1


def test_the_custom_beamformer_is_measured_and_does_not_beat_the_optimum(tmp_path):
    lines, _ = json_lines(
        "run", EXAMPLES / "custom_beamformer.yaml", "--rounds=1", "--out", tmp_path
    )
    worst = {
        line["scheme"]: min(each["measured_snr_db"] for each in line["destinations"].values())
        for line in lines
    }
    assert worst["single-beam"] < worst["rank2"]


def test_the_sweep_has_four_points():
    assert len(load_config(EXAMPLES / "power_sweep.yaml").points) == 4


def test_the_channel_model_gives_a_run_its_free_space_losses(start, tmp_path):
    path = tmp_path / "line.npz"
    assert start(sys.executable, EXAMPLES / "own_channels.py", path).finish()[0] == 0
    changes = ["network={relays: 1, destinations: 1}", f"simulation.channel={{path: {path}}}"]
    channels = load_config(None, changes).air.channels
    losses_db = -20 * np.log10(np.abs([channels.f[0], channels.g[0, 0], channels.d[0]]))
    assert losses_db == pytest.approx([49.6, 53.1, 57.5], abs=0.1)
