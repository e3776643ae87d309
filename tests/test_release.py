"""All that released.txt holds keeps working. Write it anew at each release."""

from pathlib import Path

import pytest

from tests import release

_LINES = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()
HELD = {
    name: parts.split()
    for name, _, parts in (line.partition(":") for line in _LINES if not line.startswith("#"))
}


def broken(now, *, output):
    held = {name: parts for name, parts in HELD.items() if (" output " in name) == output}
    assert held
    return [each for name in held for each in release.breaks(name, held[name], now.get(name))]


def test_the_released_commands_keys_names_and_signatures_hold():
    assert broken(dict(release.declared()), output=False) == []


@pytest.mark.slow
def test_the_released_json_keys_and_export_columns_hold(tmp_path):
    assert broken(dict(release.written(tmp_path)), output=True) == []


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (lambda a, b=1, *, c: 0, True),
        (lambda a=0, b=1, new=2, *more, c=3, other=4, **rest: 0, True),
        (lambda a, b=1, c=2: 0, True),
        (lambda a, *, c: 0, False),
        (lambda x, b=1, *, c: 0, False),
        (lambda b=1, a=0, *, c: 0, False),
        (lambda a, new=0, b=1, *, c: 0, False),
        (lambda a, b=2, *, c: 0, False),
        (lambda a, b, *, c: 0, False),
        (lambda a, *, b=1, c: 0, False),
        (lambda a, b=1, *, c, new: 0, False),
    ],
)
def test_only_a_change_that_old_calls_survive_passes(now, holds):
    assert (release.breaks("call f", ["a", "b=1", "*c"], release.parameters(now)) == []) == holds


def test_a_name_may_be_added_and_not_removed_or_moved():
    assert release.breaks("columns of x", ["a", "b"], ["b", "a"]) == ["columns of x: reordered"]
    assert release.breaks("columns of x", ["a", "b"], ["a", "new", "b"]) != []
    assert release.breaks("columns of x", ["a", "note"], ["a", "new", "note"]) == []
    assert release.breaks("keys of x", ["a", "b"], ["a", "new", "b"]) == []
    assert release.breaks("keys of x", ["a", "b"], ["a"]) == ["keys of x: b is gone"]
    assert release.breaks("keys of x", ["a"], None) == ["keys of x: it is gone"]
