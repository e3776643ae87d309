"""Causes and remedies, from planted records."""

import sqlite3
from contextlib import closing

import pytest

from controller.record import FILE
from controller.results import CAUSES
from testbed import open_run
from testbed.analysis import Tally
from testbed.config.load import load_config
from testbed.diagnosis import diagnose
from testbed.views.panels.losses import NOTHING_TO_MEND, advice_lines, loss_tables
from tests.records import Planted

NETWORK = "network={relays: {relay-1: {}, relay-2: {}}, destinations: 2}"


def diagnosed(folder, losses, *settings, snr=9, update="", rounds=1, **added):
    """Return the diagnoses of equal rounds with these settings, after an SQL `update`."""
    config = load_config(None, [NETWORK, *settings])
    with Planted(folder, frame=config.network.frame.stored()) as run:
        run.losses = losses
        for _ in range(rounds):
            run.add({"a": [2 * snr, snr]}, **added)
    (folder / "resolved.yaml").write_text(config.resolved)
    with closing(sqlite3.connect(folder / FILE)) as database, database:
        database.executescript(update)
    return diagnose(Tally(open_run(folder)))


@pytest.mark.parametrize("cause", ["estimation", "drift", "timing", "distortion"])
def test_a_remedy_that_is_followed_again_and_again_never_advises_what_is_in_force(tmp_path, cause):
    settings = ["csi.averaging=false", "power.per_relay={relay-1: 9 dBm}"]
    for step in range(4):
        config = load_config(None, [NETWORK, *settings])
        before, total = config.resolved, config.network.limits.total
        (found,) = diagnosed(tmp_path / str(step), {cause: 3}, *settings, total=total)
        changes = list(map("=".join, found.remedy.changes.items()))
        assert changes or step
        settings += changes
        after = load_config(None, [NETWORK, *settings]).resolved
        changed = set(before.splitlines()) - set(after.splitlines())
        automatic = (key for key in ("guard", "groups") if f"{key}=" not in "".join(changes))
        following = sum(any(f" {key}:" in line for line in changed) for key in automatic)
        assert len(changed) == len(changes) + following


@pytest.mark.parametrize(("cause", "longer"), [("drift", False), ("timing", True)])
def test_a_remedy_changes_the_frame_though_its_cycle_was_given(tmp_path, cause, longer):
    (found,) = diagnosed(tmp_path, {cause: 3}, "frame.cycle=60 ms")
    changes = map("=".join, found.remedy.changes.items())
    cycle = load_config(None, [NETWORK, "frame.cycle=60 ms", *changes]).network.frame.cycle
    assert cycle > 60_000 if longer else cycle < 60_000


def test_a_common_reference_is_advised_only_to_radios_that_lack_one(tmp_path):
    (shared,) = diagnosed(tmp_path / "a", {"drift": 2})
    (free,) = diagnosed(tmp_path / "b", {"drift": 2}, "network.relays.relay-2.clock=internal")
    assert ["10 MHz" in str(each) for each in (shared, free)] == [False, True]


@pytest.mark.parametrize(
    ("setting", "changes"),
    [
        ("radio.rx_gain=9 dB", {"radio.rx_gain": "auto"}),
        ("network.relays.relay-2.rx_gain=9 dB", {"network.relays.relay-2.rx_gain": "auto"}),
        ("network.relays.relay-1.rx_gain=9 dB", {}),
    ],
)
def test_rounding_is_told_without_a_loss_with_the_key_that_fixes_the_gain(
    tmp_path, setting, changes
):
    update = "UPDATE levels SET rounding = 0.6 WHERE node = 'relay-2'"
    (found,) = diagnosed(tmp_path, {}, setting, update=update)
    assert (found.cause, found.remedy.changes) == ("rounding", changes)


def test_a_coarse_receiver_does_not_take_the_blame_for_drift(tmp_path):
    found = diagnosed(tmp_path, {"drift": 2}, update="UPDATE levels SET rounding = 0.6")
    assert [(each.cause, each.cost_db) for each in found] == [("drift", 2), ("rounding", 0)]


def test_a_transmitter_far_below_full_scale_trades_its_gain_for_digital_level(tmp_path):
    settings = "radio.full_scale=80 dBm", "radio.tx_gain=70 dB"
    (found,) = diagnosed(tmp_path, {"distortion": 3}, *settings, snr=100)
    assert found.cause == "transmit range"  # a relay's limit of 9 dBm is 53 dB under −18 dBFS
    assert found.remedy.changes == {"radio.tx_gain": "18 dB", "radio.full_scale": "28 dBm"}


STALE = "UPDATE budgets SET stale_db = 1.9; UPDATE timings SET weights_age_s = 2.5;"
SLOW = "beamforming.schemes=[{name: rank2, label: a, latency: 2 s}]"


def test_stale_weights_are_told_from_other_drift_even_where_chance_made_up_for_them(tmp_path):
    for name, losses in {"a": {"drift": 2}, "b": {"drift": 2, "unexplained": -1.9}}.items():
        (found,) = diagnosed(tmp_path / name, losses, SLOW, update=STALE)
        assert found.cause == "stale weights"
        assert all(word in str(found) for word in ("quicker", "2.5 s old"))


@pytest.mark.parametrize(
    ("lead_s", "solve_s", "cause"),
    [("NULL", 2, "drift"), (0.01, 0.001, "drift"), (0.01, 2, "stale weights")],
)
def test_only_a_slow_scheme_is_blamed_for_old_weights(tmp_path, lead_s, solve_s, cause):
    times = f"UPDATE timings SET lead_s = {lead_s}; UPDATE frames SET solve_s = {solve_s}"
    (found,) = diagnosed(tmp_path, {"drift": 2}, update=STALE + times)
    assert found.cause == cause


@pytest.mark.parametrize(
    ("losses", "said"),
    [
        ({"interference": 62, "drift": -24, "unexplained": -35}, "unexplained, 3.00 of 3.00 dB"),
        ({"interference": 4, "drift": -1}, "interference, all of 3.00 dB"),
        (dict.fromkeys(CAUSES, 0.5), "unexplained, no one cause has much of 3.00 dB"),
    ],
)
def test_no_part_is_printed_that_the_whole_does_not_bear_out(tmp_path, losses, said):
    (found,) = diagnosed(tmp_path, losses)
    assert said in str(found)


@pytest.mark.parametrize(
    ("added", "said"),
    [
        ({"missing": ["relay-2"]}, "missing node, relay-2 took no part in 1 of 1 frames"),
        ({"faults": {"a": ["dest-1"]}}, "it was late"),
        ({"errors": {"a": "ValueError: no"}}, "a sent nothing in 1 of 1 frames: ValueError"),
        ({"errors": {"a": None}}, "the network changed"),
        ({"out_of_range": ["relay-2"]}, "relay-2 could not be heard"),
    ],
)
def test_there_is_something_to_mend_while_a_node_is_missing_or_a_frame_is_empty(
    tmp_path, added, said
):
    (found,) = diagnosed(tmp_path, {}, **added)
    tally = Tally(open_run(tmp_path))
    assert said in str(found)
    assert advice_lines(tally) == [str(found)]
    assert NOTHING_TO_MEND not in [table.note for table in loss_tables(tally)]


@pytest.mark.parametrize(("relays", "cause"), [("", "no relay is on"), ("relay-1", "unexplained")])
def test_a_destination_that_no_relay_serves_is_no_case_for_the_doctor(tmp_path, relays, cause):
    (found,) = diagnosed(tmp_path, {}, sweep={"relays": relays}, out_of_range=["dest-2"])
    assert (found.cause, "doctor" in str(found)) == (cause, bool(relays))


# As older records hold a null: a measurement 280 dB above its prediction, or none at all.
NULL = """
UPDATE measurements SET predicted_snr = 1e-30, measured_snr = 0.01 WHERE destination = 'dest-2';
UPDATE budgets SET drift_db = -280 WHERE destination = 'dest-2';
"""
NO_SIGNAL = """
UPDATE measurements SET predicted_snr = {}, measured_snr = 0 WHERE destination = 'dest-2';
DELETE FROM budgets WHERE destination = 'dest-2';
"""


@pytest.mark.parametrize("update", [NULL, NO_SIGNAL.format(0), NO_SIGNAL.format(0.01)])
def test_a_prediction_below_what_a_frame_can_measure_is_nothing_to_mend(tmp_path, update):
    assert diagnosed(tmp_path, {}, update=update) == []
    assert advice_lines(Tally(open_run(tmp_path))) == [NOTHING_TO_MEND]


def test_a_signal_that_was_measured_and_only_lacks_a_budget_is_not_missed(tmp_path):
    assert diagnosed(tmp_path, {}, update="DELETE FROM budgets WHERE destination = 'dest-2'") == []


def test_a_signal_that_a_frame_could_have_measured_is_missed(tmp_path):
    (found,) = diagnosed(tmp_path, {}, update=NO_SIGNAL.format(0.1))
    assert found.evidence == "dest-2 measured no signal in 1 of 1 frames"


def test_a_null_does_not_hide_another_destinations_loss(tmp_path):
    (found,) = diagnosed(tmp_path, {"timing": 0.5}, update=NULL)
    assert (found.cause, found.evidence) == ("timing", "0.50 of 0.50 dB at dest-1 (a)")


def test_when_all_nodes_are_lost_at_once_what_they_share_is_named(tmp_path):
    nodes = ["source", "relay-1", "relay-2", "dest-1", "dest-2"]
    (found,) = diagnosed(tmp_path, {}, faults={"a": nodes})
    assert found.evidence.startswith("all nodes were lost at once in 1 of 1 frames")
    assert "the air's process" in found.remedy.by_hand


def test_without_its_config_a_run_gets_its_cause_and_no_setting(tmp_path):
    diagnosed(tmp_path, {"drift": 2})
    (tmp_path / "resolved.yaml").unlink()
    (found,) = diagnose(Tally(open_run(tmp_path)))
    assert (found.cause, found.remedy.changes) == ("drift", {})


@pytest.mark.parametrize(
    ("transient_db", "snr", "said"),
    [
        ("1.5", 10, "transient, 1.50 of 2.00 dB"),
        ("1.5", 10, "`testbed doctor` names the transmitter"),
        ("1.5", 2000, "is no fault"),  # which the doctor would pass
        ("0.9", 10, "drift, 2.00 of 2.00 dB"),
        ("CASE WHEN round = 1 THEN -2 ELSE 2 END", 10, "drift, 2.00 of 2.00 dB"),  # as by chance
    ],
)
def test_a_transient_is_charged_only_with_its_own_part_of_the_drift(
    tmp_path, transient_db, snr, said
):
    update = f"UPDATE budgets SET transient_db = {transient_db}"
    (found,) = diagnosed(tmp_path, {"drift": 2}, snr=snr, update=update, rounds=5)
    assert said in str(found)


@pytest.mark.parametrize(("rounds", "said"), [(1, "More rounds"), (9, "`testbed doctor`")])
def test_a_loss_that_may_be_the_measurements_scatter_sends_nobody_to_the_doctor(
    tmp_path, rounds, said
):
    """Each planted measurement's interval reaches 0.79 dB above it."""
    (found,) = diagnosed(tmp_path, {"unexplained": 0.5}, rounds=rounds)
    assert said in str(found)
