"""Studies that replay several runs."""

import pytest

from testbed import Channels, PowerLimits, solve
from testbed.errors import InputError
from testbed.studies.load import load_study
from tests.records import LIMITS, Planted
from tests.signals import db
from tests.testbed.studies.files import rows, run, write

STUDY = "channel: {model: replay, path: %s}\nschemes: rank2"


def plant(folder, rounds, relays=1, **options):
    with Planted(folder, 2, relays) as planted:
        for _ in range(rounds):
            planted.add({"rank2": [1, 1]}, **options)


def test_each_round_of_each_run_is_a_draw_and_each_run_counts_once(tmp_path):
    plant(tmp_path / "p1", 3)
    plant(tmp_path / "p2", 1, missing=["dest-1"])
    weak, strong = (
        db(solve(Channels([1], [[g]], [0.5]), PowerLimits(**LIMITS)).min_snr) for g in (1, 2)
    )
    assert strong > weak + 0.2
    summary = run(write(tmp_path, STUDY % "p*"), tmp_path / "out").of("rank2")
    table = rows(tmp_path / "out/results.csv")
    assert [row["origin"] for row in table] == ["p1", "p2", "p1", "p1"]
    found = [float(row["min_snr_db"]) for row in table]
    assert found == pytest.approx([weak, strong, weak, weak], abs=0.02)
    assert summary.min_snr_db.value == pytest.approx((weak + strong) / 2, abs=0.02)

    with pytest.raises(InputError, match="differs in its scenario"):
        run(write(tmp_path, STUDY % "[p2, p1]"), tmp_path / "out")


def test_the_placements_of_one_run_take_turns(tmp_path):
    with Planted(tmp_path / "run") as planted:
        for placement in "aab":
            planted.add({"rank2": [1, 1]}, sweep={"placement": placement})
    (point,) = load_study(write(tmp_path, STUDY % "run")).points
    assert point.draws.origins == ("run: a", "run: b", "run: a")


@pytest.mark.parametrize(
    ("other", "paths", "message"),
    [
        ({"relays": 2}, "[a, b]", "a and b differ in their relays"),
        ({"total": 10.0}, "[a, b]", "no limits in common"),
        ({}, "[a, ./a]", "named twice"),
        ({}, "[]", "channel.path: .*at least 1"),
    ],
)
def test_runs_that_do_not_go_together_are_refused(tmp_path, other, paths, message):
    plant(tmp_path / "a", 1)
    plant(tmp_path / "b", 1, **other)
    with pytest.raises(InputError, match=message):
        load_study(write(tmp_path, STUDY % paths))
