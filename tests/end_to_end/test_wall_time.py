"""The pauses are long, and no test demands that a busy machine meets them all."""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from testbed import Channels, open_run
from testbed.config.load import load_config
from tests.protocols import protocol_file
from tests.stored import rows

pytestmark = pytest.mark.slow

CHANNELS = Channels([2.0], [[1.0]], [0.2])
SETTINGS = "frame={groups: 64, gap: 60 ms, guard: 5 ms}", "controller={lead: 40 ms, lead_cycles: 0}"
SLOW_RELAY = """
import time
forward = relay_slots
relay_slots = lambda *arguments: time.sleep(0.07) or forward(*arguments)"""


@pytest.mark.parametrize("clock", ["internal", "external"])
def test_the_loop_runs_on_the_hosts_clock(tmp_path, clock):
    settings = *SETTINGS, "simulation.time=wall", f"radio.clock={clock}", "simulation.linewidth=0"
    trial = run_trial(tmp_path, CHANNELS, 0, 16, *settings)
    is_whole = [not frame.missing for frame in open_run(tmp_path / "run").frames()]
    assert np.nanmedian(trial.worst_less_perfect[is_whole]) == pytest.approx(0, abs=0.3)
    assert rows(tmp_path / "run", "SELECT DISTINCT lead_s FROM timings") == [(0.04,)]


def test_a_slow_relay_is_late_in_wall_time_and_is_waited_for_in_virtual_time(tmp_path):
    def frames_with_the_relay(time):
        (folder := tmp_path / time).mkdir()
        scheme = f"beamforming.schemes=['{protocol_file(folder, 'slow', SLOW_RELAY)}:weights']"
        settings = *SETTINGS, scheme, f"simulation.time={time}"
        try:
            trial = run_trial(folder, CHANNELS, 0, 5, *settings)
        except RuntimeError as error:
            if "nothing was measured" in str(error):  # unless a busy host left the relay out
                return 0
            raise
        return np.sum(trial.worst_less_perfect > -5)  # it is -1.4 with the relay, and -10 without

    assert [frames_with_the_relay(time) for time in ("virtual", "wall")] == [5, 0]
    late = "SELECT * FROM events WHERE node = 'relay-1' AND kind = 'late'"
    assert not rows(tmp_path / "virtual/run", late)
    assert rows(tmp_path / "wall/run", late)


def test_a_slow_relay_gets_a_longer_gap_which_the_run_tells_and_stores(tmp_path):
    slow = "import time\nown = relay_slots\nrelay_slots = lambda *a: time.sleep(0.01) or own(*a)"
    schemes = f"beamforming.schemes=['{protocol_file(tmp_path, 'slow', slow)}:weights']"
    trial = run_trial(tmp_path, CHANNELS, 0, 20, "simulation.time=wall", schemes)
    assert np.isfinite(trial.measured).any()
    frame = load_config(tmp_path / "run" / "resolved.yaml").network.frame
    assert frame.gap > 10_000
    assert open_run(tmp_path / "run").about["frame"] == frame.stored()
    ((said,),) = rows(tmp_path / "run", "SELECT text FROM events WHERE kind = 'cycle'")
    assert f"a gap of {frame.gap / 1e3:.1f} ms" in said


def test_nobody_waits_for_a_slow_scheme_and_the_record_has_its_weights_age(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time, testbed\n"
        "def beam(channels, limits):\n"
        "    time.sleep(1)\n"
        "    return testbed.solve(channels, limits, scheme='best-relay')\n"
    )
    schemes = f"beamforming.schemes=[{{name: '{tmp_path}/slow.py:beam', label: slow}}, rank2]"
    run_trial(tmp_path, CHANNELS, 0, 10, SETTINGS[0], "simulation.time=wall", schemes)
    query = "SELECT sounding_cycle, weights_age_s FROM frames JOIN timings USING (round, scheme)"
    slow, quick = (
        np.array(rows(tmp_path / "run", f"{query} WHERE scheme = '{name}'")).T
        for name in ("slow", "rank2")
    )
    assert len(set(slow[0])) < len(slow[0]), "the same weights went out again"
    assert slow[1].min() > 1 > np.median(quick[1])
