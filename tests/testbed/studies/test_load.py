from pathlib import Path

import numpy as np
import pytest

from testbed import PowerLimits, draw_channels
from testbed.errors import InputError
from testbed.studies.load import load_study
from tests.signals import db
from tests.testbed.studies.files import SMALL, write

CONFIGS = Path(__file__).parents[3] / "configs"


def test_the_example_sweeps_the_power_with_the_papers_shares():
    study = load_study(CONFIGS / "study.yaml")
    assert [point.values for point in study.points] == [(10,), (15,), (20,), (25,)]
    assert study.points[2].limits == PowerLimits.paper(100)


@pytest.mark.parametrize(
    "sweep",
    ["power: [10 mW, 0.1 W]", "power: {total: [10dBm, 20dBm]}", "power.total: [10 dBm, 20 dBm]"],
)
def test_the_power_can_be_swept_under_any_of_its_spellings(tmp_path, sweep):
    study = load_study(write(tmp_path, f"sweep:\n  {sweep}"))
    assert [axis.column for axis in study.axes] == ["power.total_dbm"]
    assert [point.limits.total for point in study.points] == pytest.approx([10, 100])


def test_every_point_has_the_same_draws_which_draw_channels_gives_again(tmp_path):
    text = "seed: 7\nsweep: {channel.loss_at_1m: [34.53 dB, 54.53 dB], direct_links: [yes, no]}"
    study = load_study(write(tmp_path, text))
    expected = draw_channels(seed=7_000_003)
    for point, gain, direct in zip(study.points, [1, 0.1] * 2, [1, 1, 0, 0], strict=True):
        channels = point.channels(study.seed, 3)
        assert np.allclose(channels.g, gain * expected.g, atol=0)
        assert np.allclose(channels.d, gain * direct * expected.d, atol=0)


def test_a_model_keeps_its_own_law_and_noise_except_where_the_file_gives_them(tmp_path):
    study = load_study(write(tmp_path, "channel: indoor\nsweep: {channel.shadowing: [3 dB, 0 dB]}"))
    usual, unshadowed = (point.channels(0, 1) for point in study.points)
    expected = draw_channels("indoor", seed=1)
    assert (usual.g == expected.g).all()
    assert (usual.relay_noise == expected.relay_noise).all()
    assert (unshadowed.g != expected.g).all()


def test_a_channel_file_serves_for_every_draw(tmp_path):
    text = f"channel: {{model: file, path: {CONFIGS / 'channels.csv'}}}\nnoise: -100 dBm"
    (point,) = load_study(write(tmp_path, text)).points
    assert point.channels(0, 1) is point.channels(0, 9)
    assert point.channels(0, 1).relay_noise == pytest.approx(1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drawz: 3", "line 1: drawz: there is no such key. Did you mean draws"),
        ("# nothing", "is empty"),
        ("schemes:\n- name: rank2\n  label:", "line 3: schemes.0.label: it needs a value"),
        ('schemes: [{name: rank2, label: "a\\nb"}]', "a label is one line"),
        ("channel: {shadowing: 31 dB}", "line 1: channel.shadowing: it should be less"),
        ("draws: 0", "line 1: draws: it should be greater"),
        ("sweep: [1]", "sweep: it should be a valid dictionary"),
        ("sweep: {relay: [1]}", "sweep.relay: this cannot be swept. Did you mean relays"),
        ("sweep: {relays: []}", "give a list"),
        ("sweep:\n  relays:\n  - 2\n  - many", "line 4: relays: it should be a valid integer"),
        ("sweep: {power: [10 dBm, 10 mW]}", "listed twice"),
        ("sweep: {power: [10, 20]}", "power.total: '10' is not a power with its unit"),
        ("power: [1]\nsweep: {power: [1 mW]}", "power: this is a section"),
        (f"sweep: {{relays: {list(range(1, 50))}, destinations: {list(range(1, 50))}}}", "2,000"),
        ("draws: 999999\nsweep: {relays: [1, 2]}", "5,000,000 at most"),
        ("power: -6 dBFS", "it is in dBFS, but the noise is in dBm"),
        ("power: none", "unbounded"),
        ("channel: replay", "needs a path"),
        ("channel: {model: replay, path: gone}", "channel.path: .*gone does not exist"),
        ("relays: 2\nchannel: {model: replay, path: x}", "line 1: relays: .* comes from the path"),
        ("schemes: [rank2, rank2]", "schemes.1: rank2 is listed twice"),
        ("schemes: upperbound", "Did you mean upper-bound"),
        ("schemes: [{name: upper_bound, tolerance_db: 0}]", "tolerance_db must be"),
        ("schemes: [{name: rank1-sdr, search: all}]", "search must be one of"),
        ("schemes: [own.py:absent]", "has no function or class named absent"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path, text))


def test_a_bad_flag_is_named_as_the_flag(tmp_path):
    with pytest.raises(InputError, match=r"^--draws: "):
        load_study(write(tmp_path, SMALL), draws=-1)


def test_a_channel_file_has_its_own_noise_unless_the_study_gives_one(tmp_path):
    np.savez(tmp_path / "room.npz", f=[1e-3j], g=[[1e-3j]], d=[1e-4j], relay_noise=1e-9)
    path = write(tmp_path, "channel: {model: file, path: room.npz}")
    own, given = (load_study(path, each).points[0] for each in ([], ["noise=-100 dBm"]))
    assert db(own.channels(0, 1).relay_noise) == pytest.approx(-90)
    assert db(given.channels(0, 1).relay_noise) == pytest.approx(-100)
