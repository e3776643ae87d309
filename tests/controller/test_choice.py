import itertools

import pytest

from controller.choice import Action, CsiState, LoopState, needs_sounding, next_action

# has_round, must_reconfigure, in_flight, must_collect, unstored, has_just_granted
ACTIONS = {
    "an empty pipeline is filled": (1, 0, 0, 0, 0, 0, Action.GRANT),
    "and so is one with room": (1, 0, 1, 0, 0, 1, Action.GRANT),
    "a full one is collected": (1, 0, 2, 1, 0, 1, Action.COLLECT),
    "the next grant goes before the record": (1, 0, 1, 0, 1, 0, Action.GRANT),
    "the record follows at once": (1, 0, 2, 1, 1, 1, Action.STORE),
    "even if the pipeline has room": (1, 0, 1, 0, 1, 1, Action.STORE),
    "reports that are in make the next weights fresher": (1, 0, 1, 1, 1, 0, Action.COLLECT),
    "before a change, what is collected is stored": (1, 1, 1, 0, 1, 0, Action.STORE),
    "then the pipeline is emptied": (1, 1, 1, 0, 0, 0, Action.COLLECT),
    "and only then is the change made": (1, 1, 0, 0, 0, 0, Action.RECONFIGURE),
    "the last frame is collected": (0, 0, 1, 0, 0, 1, Action.COLLECT),
    "and stored": (0, 0, 0, 0, 1, 0, Action.STORE),
    "before the loop stops": (0, 0, 0, 0, 0, 0, Action.STOP),
}


def state_of(*values):
    return LoopState(**dict(zip(LoopState.__annotations__, values, strict=True)))


@pytest.mark.parametrize("row", ACTIONS.values(), ids=ACTIONS)
def test_the_loop_s_next_action(row):
    assert next_action(state_of(*row[:-1])) is row[-1]


def test_no_state_grants_to_a_full_pipeline_or_drops_a_cycle():
    for state in itertools.starmap(state_of, itertools.product((0, 1), repeat=6)):
        action = next_action(state)
        if action is Action.GRANT:
            assert (state.has_round, state.must_collect, state.must_reconfigure) == (1, 0, 0)
        if action in (Action.RECONFIGURE, Action.STOP):
            assert (state.in_flight, state.unstored) == (0, 0)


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
