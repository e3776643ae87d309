import itertools

import pytest

from controller.agents.states import TRANSITIONS, Change, NodeTable, State
from nodes.messages import Failure

JOINING = [Change.SAID_HELLO, Change.TOLD_TO_OPEN, Change.OPENED, Change.CLOCK_SET]


def after(changes):
    table = NodeTable(["a", "b"])
    for change in changes:
        table.apply("a", change)
    return table


def test_a_node_is_ready_only_after_every_step_since_it_last_left_or_failed():
    ready = 0
    for changes in itertools.product(Change, repeat=5):
        if after(changes)["a"].state is State.READY:
            ready += 1
            steps = iter(changes)
            assert all(step in steps for step in JOINING)
            assert Change.LEFT not in changes[changes.index(Change.SAID_HELLO) :]
    assert ready


@pytest.mark.parametrize("steps", range(1, 5))
def test_a_node_can_leave_at_any_step_and_join_again(steps):
    assert after([*JOINING[:steps], Change.LEFT]).named(State.ABSENT) == ["a", "b"]
    assert after([*JOINING[:steps], Change.LEFT, *JOINING]).named(State.READY) == ["a"]


def test_an_answer_from_before_a_restart_does_not_open_the_new_agents_radio():
    table = after([*JOINING[:2], Change.LEFT, Change.SAID_HELLO])
    assert not table.apply("a", Change.OPENED, software="stale")
    assert (table["a"].state, table["a"].software) == (State.CONNECTED, "")


@pytest.mark.parametrize("last", [[], [Change.OPENED], [Change.LEFT]])
def test_a_failure_is_kept_as_the_reason(last):
    table, failure = after([*JOINING[:2], *last]), Failure("radio", "it is unplugged")
    assert table.apply("a", Change.FAILED, failure=failure)
    assert table["a"].failure == failure
    assert table["a"].state in (State.CONNECTED, State.ABSENT)


def test_every_state_and_every_change_is_in_the_table():
    assert TRANSITIONS.keys() == set(State)
    assert {change for row in TRANSITIONS.values() for change in row} == set(Change)
