"""A run on links that move, against the truth that its air gives afterwards."""

import numpy as np
import pytest

from testbed import open_run
from testbed.air.truth import Truth
from testbed.config.load import load_config
from tests.commands import command
from tests.signals import db

pytestmark = pytest.mark.slow

CONFIG = """
network: {relays: 1, destinations: 2}
beamforming: {schemes: [direct]}
simulation:
  noise: 0 dBm
  channel: {path: ramp.npz, doppler: {dest-2: 1.5 Hz}, still_share: 0.7}
"""


def test_measured_snr_follows_a_files_times_and_the_fading_also_after_a_resume(tmp_path):
    d = np.outer([0.5, 1.5], [1, 1j])
    np.savez(tmp_path / "ramp.npz", t=[0, 4], f=np.ones((2, 1)), g=np.ones((2, 2, 1)), d=d)
    (tmp_path / "lab.yaml").write_text(CONFIG)
    for flags in ("lab.yaml --out run --rounds 16", "--resume run --rounds 16"):
        done = command("run", *flags.split(), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    run = tmp_path / "run"
    truth, frames = Truth(run, load_config(run / "resolved.yaml").air), list(open_run(run).frames())
    true = np.array([abs(truth.at(frame.air_time_s).d) for frame in frames])
    seconds = np.array([frame.air_time_s for frame in frames])
    assert len(frames) == 32
    assert true[:, 0] == pytest.approx(np.interp(seconds, [0, 4], [0.5, 1.5]))
    assert np.ptp(db(true[:, 1] ** 2 / true[:, 0] ** 2)) > 2
    power_db = db(np.array([frame.measured_snr for frame in frames]) / true**2)
    assert power_db == pytest.approx(np.full((32, 2), np.median(power_db)), abs=0.5)
