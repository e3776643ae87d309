import pytest

from testbed.config.load import load_config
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


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ("{power: [10, 20]}", "line 1: sweep.power.total.0: .*with its unit"),
        ("{power: [10 dBm, -6 dBFS]}", "not in dBm"),
        ("{power: [10 dBm, 10 mW]}", "listed twice"),
        ("{power: [1 mW], power.total: [2 mW]}", "given twice"),
        ("{relays: [5]}", "network's 4 relays"),
        ("{relays: [[relay1]]}", "Did you mean relay-1"),
        ("{modulaton: [qpsk]}", "Did you mean modulation"),
    ],
)
def test_a_bad_sweep_is_named(load, sweep, message):
    with pytest.raises(InputError, match=message):
        load(f"sweep: {sweep}")
