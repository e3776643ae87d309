from types import SimpleNamespace

import pytest

from controller.errors import RunError
from testbed.experiments.verdict import Verdict

NAMES = [f"dest-{number}" for number in range(1, 6)]


def frame(scheme, *, measured=(), error=None, missing=None):
    return SimpleNamespace(
        scheme=scheme,
        error=error,
        missing=missing or {},
        sounding=SimpleNamespace(channels=None if missing else object()),
        measurement=lambda name: object() if name in measured else None,
    )


def end(*rounds):
    verdict = Verdict(NAMES)
    for frames in rounds:
        verdict.add(SimpleNamespace(frames=frames))
    verdict.require_results()


UNHEARD = dict.fromkeys(NAMES, "too weak")
GOOD, BAD = frame("a", measured=["dest-5"]), frame("b", error="ValueError: no")


def test_one_good_frame_of_each_scheme_is_a_result():
    end([GOOD, BAD], [frame("a"), frame("b")])
    with pytest.raises(RunError, match=r"^b failed in every round: ValueError: no$"):
        end([GOOD, BAD], [GOOD, BAD])


def test_a_round_in_which_a_scheme_was_not_called_does_not_excuse_it():
    with pytest.raises(RunError, match="b failed in every round"):
        end([GOOD, BAD], [frame(name, missing=UNHEARD) for name in "ab"])


def test_with_nothing_measured_the_nodes_are_named_by_cause():
    with pytest.raises(RunError, match="relay-1: absent; dest-1, dest-2, dest-3 and 2 more: too w"):
        end([frame("a", missing={"relay-1": "absent", **UNHEARD})])
    with pytest.raises(RunError, match="before its first round"):
        end()
