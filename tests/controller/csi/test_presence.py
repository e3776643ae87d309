import pytest

from controller.csi.presence import Presence
from controller.results import OUT_OF_RANGE, Outcome
from nodes.messages import Failure, Report, SourceLink
from testbed.config.load import load_config
from tests.reports import sounded_links

SETTINGS = load_config(None, ["network.relays=2", "network.destinations=2"]).network
NAMES = [node.name for node in SETTINGS.nodes]
LINK, LINKS = SourceLink(1.0, 1e-6, 2.0, 0.0, 0.0), sounded_links([1, 1, 1], 1e-4, 3.0)
LATE = Failure("late", "it was late")


def outcome(cycle, failures=None, **changes):
    results = {"relay-1": LINK, "relay-2": LINK, "dest-1": LINKS, "dest-2": LINKS} | changes
    reports = {
        n: Report(cycle, r, None, 0) for n, r in results.items() if n not in (failures or {})
    }
    return Outcome(cycle, reports, failures or {})


@pytest.fixture
def presence():
    return Presence(SETTINGS)


def test_a_node_out_of_range_is_told_from_one_that_failed(presence):
    weak = {"relay-1": None, "dest-2": sounded_links([0.01, 0, 0], 1e-4, 3.0)}
    heard = presence.after_whole(outcome(1, {"relay-2": LATE}, **weak), {}, source_sent=True)
    assert heard == ({}, {"dest-1": LINKS})
    kinds = {name: failure.kind for name, failure in presence.missing.items()}
    assert kinds == {"relay-1": OUT_OF_RANGE, "relay-2": "late", "dest-2": OUT_OF_RANGE}


def test_a_destination_that_loses_the_network_is_out_of_range_but_not_if_it_loses_its_reference(
    presence,
):
    presence.after_whole(outcome(1), {}, source_sent=True)
    lost = {
        name: Failure("unlocked", "it lost its lock", values={"to": to})
        for name, to in {"dest-1": "network", "dest-2": "reference"}.items()
    }
    presence.after_short(outcome(2, lost))
    kinds = {name: failure.kind for name, failure in presence.missing.items()}
    assert kinds == {"dest-1": OUT_OF_RANGE, "dest-2": "unlocked"}


def test_a_relay_that_is_late_in_a_few_frames_stays_and_then_is_looked_for(presence):
    presence.after_whole(outcome(1), {}, source_sent=True)
    for cycle in (2, 3, 4):
        presence.after_short(outcome(cycle, {"relay-2": LATE}))
    assert not presence.missing
    assert not presence.wants_whole(5, NAMES)
    presence.after_short(outcome(5, {"relay-2": LATE}))
    assert presence.missing == {"relay-2": LATE}
    assert presence.wants_whole(6, NAMES)


def test_a_node_that_stays_out_of_range_costs_ever_fewer_cycles(presence):
    searches = []
    for cycle in range(200):
        if not cycle or presence.wants_whole(cycle, NAMES):
            presence.after_whole(outcome(cycle, **{"relay-1": None}), {}, source_sent=True)
            searches.append(cycle)
    assert searches == [0, 2, 5, 10, 19, 36, 69, 102, 135, 168]


def test_a_node_that_is_lost_after_many_soundings_is_soon_looked_for_again(presence):
    for cycle in range(10):
        presence.after_whole(outcome(cycle), {}, source_sent=True)
    for cycle in range(10, 14):
        presence.after_short(outcome(cycle, {"dest-1": LATE}))
    assert presence.wants_whole(14, NAMES)
    presence.after_whole(outcome(14, {"dest-1": LATE}), {}, source_sent=True)
    assert [presence.wants_whole(cycle, NAMES) for cycle in (15, 16, 17)] == [False, False, True]
