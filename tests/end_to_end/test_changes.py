"""Links and clocks that change under a running network."""

import numpy as np
import pytest

from benchmarks.trials import run_trial
from controller.csi.presence import Presence
from testbed import Channels, open_run
from testbed.analysis import Tally
from tests.planted_causes import run_here
from tests.stored import rows

pytestmark = pytest.mark.slow

CHANNELS = Channels([3, 3j], [[1, -1]], [0.5])
LONG_PIPELINES = "simulation.pipeline_delay=60", "simulation.pipeline_spread=30"


def blocked(folder, seconds, **scales):
    """Return the setting of a channel file that scales these links for so long."""
    gains = {name: np.array([getattr(CHANNELS, name)] * 4) for name in "fgd"}
    for name, by in scales.items():
        gains[name][:2] *= by
    np.savez(folder / "blocked.npz", t=[0, seconds, seconds + 0.01, 10 * seconds], **gains)
    return f"simulation.channel.path={folder / 'blocked.npz'}"


def assert_honest_and_whole_again(trial):
    assert np.count_nonzero(np.abs(trial.errors) > 0.7) <= 1  # the frame in which the air changed
    assert np.nan_to_num(trial.worst_less_perfect[0], nan=-99) < -1.5
    assert trial.worst_less_perfect[-1] == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(
    "links",
    [
        {"g": [1e-4, 1]},
        {"d": 1e-4},
        {"f": [1e-4, 1]},
        {"d": 1e-4, "g": 1e-4},
    ],
    ids=["from a relay", "direct", "to a relay", "all to the destination"],
)
def test_a_link_that_was_blocked_at_start_up_is_timed_before_it_is_used(tmp_path, links):
    rounds = 40 if "f" in links or len(links) > 1 else 105  # unheard, every 100 cycles
    trial = run_trial(
        tmp_path, CHANNELS, 0, rounds, *LONG_PIPELINES, blocked(tmp_path, 0.6, **links)
    )
    assert_honest_and_whole_again(trial)


def test_a_frame_counts_although_a_relay_loses_the_source_in_it(tmp_path):
    lost = {name: np.array([getattr(CHANNELS, name)] * 4) for name in "fgd"}
    lost["f"][2:, 0] *= 1e-4
    np.savez(tmp_path / "lost.npz", t=[0, 0.45, 0.451, 10], **lost)
    trial = run_trial(tmp_path, CHANNELS, 0, 16, f"simulation.channel.path={tmp_path / 'lost.npz'}")
    assert trial.errors.min() < -2 < trial.errors[0]
    (result,) = Tally(open_run(tmp_path / "run")).results()
    assert (result.count, result.set_aside, result.out_of_range) == (16, 0, ("relay-1",))


def test_a_frame_gets_its_fresh_weights_though_its_sounding_has_found_another_node(tmp_path):
    both = Channels(CHANNELS.f, [[1, -1], [1, 1j]], [0.5, 0.5])
    links = {name: np.array([getattr(both, name)] * 4) for name in "fgd"}
    for name in "gd":
        links[name][:2, 1] *= 1e-4
    np.savez(tmp_path / "back.npz", t=[0, 0.45, 0.451, 10], **links)
    run_trial(tmp_path, both, 0, 20, f"simulation.channel.path={tmp_path / 'back.npz'}")
    frames = list(open_run(tmp_path / "run").frames())
    without = [frame for frame in frames if "dest-2" in frame.missing]
    assert 1 < len(without) < len(frames)
    assert without[-1].weights_age_s == pytest.approx(0.02)


def test_channels_that_grew_old_beside_a_slow_scheme_are_sounded_again(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time, testbed\n"
        "def beam(channels, limits):\n"
        "    time.sleep(1.2)\n"
        "    return testbed.solve(channels, limits)\n"
    )
    settings = (
        f"beamforming.schemes=['{tmp_path}/slow.py:beam']",
        "simulation.time=wall",
        "frame={gap: 60 ms, guard: 40 ms}",
        "controller={lead: 40 ms, lead_cycles: 0}",
    )
    run_trial(tmp_path, CHANNELS, 0, 4, *settings)
    ages = rows(tmp_path / "run", "SELECT csi_age_s FROM timings")
    assert np.median(ages) < 1


def test_nodes_that_come_and_go_in_every_sounding_do_not_stop_the_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(Presence, "wants_whole", lambda *_: True)  # the controller is this process
    tally = run_here(tmp_path / "run", ["network={relays: 2, destinations: 1}", "rounds=5"])
    assert np.diff([frame.cycle for frame in tally.run.frames()]).tolist() == [2] * 4
