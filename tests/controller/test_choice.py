import itertools

import pytest

from controller.choice import Action, CsiState, LoopState, needs_sounding, next_action

STATES = [*LoopState.__annotations__]
FULL = "has_round in_flight must_receive"
RECEIVED = "has_round in_flight is_unevaluated"
CHANGE = "has_round must_reconfigure"
ACTIONS = {  # with all that is true of the state
    "an empty pipeline is filled": ("has_round", Action.GRANT),
    "and so is one with room": ("has_round in_flight", Action.GRANT),
    "a full one is received": (FULL, Action.RECEIVE),
    "the weights follow their sounding at once": (f"{RECEIVED} can_update", Action.UPDATE),
    "then comes the next grant": (RECEIVED, Action.GRANT),
    "then the motion and the budget": (f"{FULL} is_unevaluated", Action.EVALUATE),
    "and last the record": (f"{FULL} unstored", Action.STORE),
    "late reports cost no cycle": (f"{FULL} is_grant_due", Action.GRANT),
    "and neither does a late update": (f"{RECEIVED} can_update is_grant_due", Action.GRANT),
    "before a change, a frame gets its weights": (f"{CHANGE} in_flight can_update", Action.UPDATE),
    "what is evaluated is stored": (f"{CHANGE} in_flight unstored", Action.STORE),
    "the pipeline is emptied": (f"{CHANGE} in_flight is_grant_due", Action.RECEIVE),
    "and only then is the change made": (CHANGE, Action.RECONFIGURE),
    "the last frame is received": ("in_flight", Action.RECEIVE),
    "and stored": ("unstored", Action.STORE),
    "before the loop stops": ("", Action.STOP),
}


def state_of(*values):
    return LoopState(**dict(zip(STATES, values, strict=True)))


@pytest.mark.parametrize(("true", "action"), ACTIONS.values(), ids=ACTIONS)
def test_the_loop_s_next_action(true, action):
    assert next_action(state_of(*(name in true.split() for name in STATES))) is action


def test_no_state_overfills_the_pipeline_or_drops_a_cycle():
    for state in itertools.starmap(state_of, itertools.product((0, 1), repeat=len(STATES))):
        action = next_action(state)
        if action is Action.GRANT:
            assert (state.has_round, state.must_reconfigure) == (1, 0)
            assert state.is_grant_due or not state.must_receive
        if action is Action.RECEIVE:
            assert (state.can_update, state.is_unevaluated) == (0, 0)
        if action in (Action.RECONFIGURE, Action.STOP):
            assert (state.in_flight, state.is_unevaluated, state.unstored) == (0, 0, 0)


STEADY = {"real_time": False, "depth": 2, "age": 2, "soundings_in_a_row": 0}
STEADY |= {"is_old": False, "is_rough": False, "wants_to_search": False}


@pytest.mark.parametrize(
    ("change", "sounds"),
    [
        ({}, False),
        ({"age": 1}, True),
        ({"age": 3}, True),
        ({"is_rough": True}, True),
        ({"wants_to_search": True}, True),
        ({"real_time": True, "age": 9}, False),
        ({"real_time": True, "is_old": True, "soundings_in_a_row": 1}, True),
        ({"real_time": True, "is_old": True, "soundings_in_a_row": 2}, False),
    ],
    ids=str,
)
def test_whether_the_next_cycle_is_a_whole_sounding(change, sounds):
    assert needs_sounding(CsiState(**STEADY | change)) is sounds
