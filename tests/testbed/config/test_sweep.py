import numpy as np
import pytest

from testbed.air.links import first_gains
from testbed.config.load import load_config
from testbed.config.rehearsal import position_at
from testbed.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "lab.yaml").write_text(text)
        return load_config(tmp_path / "lab.yaml", overrides)

    return load


@pytest.mark.parametrize(
    "given",
    [
        ["sweep: {power.total: [10 dBm, 100 mW]}"],
        ["sweep: {power: {total: [10dBm, 20dBm]}}"],
        ["sweep: {power: [10 dBm, 20 dBm]}"],
        ["sweep: {power.total: [0 dBm]}", "sweep.power.total=[10 dBm, 20 dBm]"],
    ],
)
def test_each_spelling_gives_the_same_points(load, given):
    config = load(*given)
    assert [p.values for p in config.points] == [{"power.total": f"{n} dBm"} for n in (10, 20)]
    assert [p.limits.per_relay for p in config.points] == pytest.approx([10 / 15, 100 / 15])
    assert load(config.resolved).points == config.points


def test_relays_are_counts_or_names(load):
    points = load("sweep: {relays: [1, [relay-3, relay-2], 'relay-4, relay-1']}").points
    assert [p.values["relays"] for p in points] == ["relay-1", "relay-2,relay-3", "relay-1,relay-4"]
    assert points[1].relays_off == {"relay-1", "relay-4"}


def test_simulated_radios_have_room_for_the_highest_point(load):
    swept, alone = load("sweep: {power: [0 dBm, 40 dBm]}"), load("power: {total: 40 dBm}")
    assert swept.air.hardware == alone.air.hardware


def test_a_rehearsed_step_has_the_links_of_its_place_less_its_attenuation(load, tmp_path):
    (tmp_path / "places.csv").write_text("name,x,y,z\ndoor,1,2,1\ndesk,3,4,1")
    room = "simulation: {channel: room}\nnetwork: {relays: 2, destinations: {a: {position: %s}}}\n"
    config = load(room % [2, 2, 2] + "sweep: {attenuation: [0, 20], placement: places.csv}")
    *_, last = steps = config.campaign
    assert [step.placement for step in steps] == ["door", "door", "desk", "desk"]
    there = load(room % [3, 4, 1]).air.channels
    links = first_gains(config.air.places.at[position_at(last, "a")], 3)
    assert links / np.append(there.d, there.g) == pytest.approx([0.1] * 3)
    assert config.air.ignored_steps == ()
    assert load(config.resolved).campaign == config.campaign


@pytest.mark.parametrize("model", ["urban_micro", "indoor", "room"])
def test_every_model_gives_each_placement_other_links(load, model):
    air = load(f"simulation: {{channel: {model}}}\nsweep: {{placement: 3}}").air
    assert len({first_gains(each, 5).tobytes() for each in air.places.at.values()}) == 3 * 4


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("{power: [10, 20]}", "line 1: sweep.power.total.0: .*with its unit"),
        ("{power: [10 dBm, -6 dBFS]}", "not in dBm"),
        ("{power: [10 dBm, 10 mW]}", "listed twice"),
        ("{power: [1 mW], power.total: [2 mW]}", "given twice"),
        ("{relays: [5]}", "network's 4 relays"),
        ("{relays: [[relay1]]}", "Did you mean relay-1"),
        ("{attenuation: [3, 3 dB]}", "listed twice"),
        ("{attenuation: [3 dBm]}", "such as 30 dB"),
        ("{move: manual}", "needs one of placement"),
        ("{attenuation: [1, 2], move: [set]}", "not told the attenuation"),
        ("{attenuation: 1, move: [set, '{placement}']}", "placement. is unknown"),
        ("{placement: 2, move: [set, '{x}']}", "needs a file"),
        ("{placement: 9000, setting: [a, b]}", "10,000 points"),
        ("{modulaton: [qpsk]}", "Did you mean modulation"),
    ],
)
def test_a_bad_sweep_is_named(load, sweep, message):
    with pytest.raises(InputError, match=message):
        load(f"sweep: {sweep}")
