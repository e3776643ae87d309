import pytest

from controller.agents.states import GONE
from controller.results import Status
from testbed.records.status import Liveness
from testbed.views.dashboard.state import state_of

RUNNING = Status("running", (), {})


@pytest.mark.parametrize(
    ("live", "ending", "quiet_s", "title", "line"),
    [
        (Liveness(True, RUNNING), None, 1, "Running", "No node is missing."),
        (Liveness(True, RUNNING), None, 75, "Running", "The latest round ended 75 s ago."),
        (Liveness(True, RUNNING, 30), None, 30, "Frozen", "silent for 30 s"),
        (Liveness(True, RUNNING, 30), None, 1, "Running", ""),
        (Liveness(False, RUNNING), None, 1, "Killed", ""),
        (Liveness(True, RUNNING), "failed: source: gone", 1, "Ended: failed", "source: gone"),
        (Liveness(True, None), None, 1, "Running", ""),
        (Liveness(True, None), None, 75, "No new round", "75 s ago"),
        (Liveness(True, None), None, None, "No new round", ""),
        (Liveness(False, None), None, 1, "Killed", ""),
    ],
)
def test_the_state_follows_from_the_process_the_ending_and_the_latest_round(
    live, ending, quiet_s, title, line
):
    state = state_of(live, ending, quiet_s)
    assert state.title == title
    assert line in " ".join(state.lines)


def test_a_hundred_missing_nodes_take_five_lines_and_their_reasons_stay_text():
    missing = {f"dest-{n}": f"<b>{max(n, 94)}" for n in range(100)}
    state = state_of(Liveness(True, Status("running", (), missing)), None, 1)
    assert state.lines[0].endswith("dest-11 and 83 more (<b>94)")
    assert state.lines[4:] == ["Missing for other reasons: dest-98, dest-99"]
    assert "<b>" not in state.html


def test_when_every_node_is_missing_what_they_share_is_named_and_none_of_them():
    missing = {"source": GONE.text, "dest-1": "no answer from the air"}
    live = Liveness(True, Status("paused", ("source", "dest-1"), missing))
    state = state_of(live, None, 30, missing)
    assert "source" not in state.html
    assert "the air's process" in state.lines[0]
    assert state.lines[1:] == ["no answer from the air"]
    assert state_of(live, None, 30, [*missing, "relay-1"]).title.endswith("source, dest-1")
