"""The percentiles of a round's steps."""

from types import SimpleNamespace

import numpy as np
import pytest

from testbed import open_run
from testbed.analysis import Tally
from testbed.analysis.timing import StepTimes
from testbed.records.rows import TIMINGS
from testbed.views.panels.nodes import timing_lines, timing_tables
from tests.records import Planted


def test_percentiles_are_numpys_to_three_digits():
    values, timing = np.random.default_rng(0).lognormal(-4, 2, 2000), StepTimes()
    sent = {
        "scheme": "a",
        "error": None,
        "faults": {},
        "weights": True,
        **dict.fromkeys(TIMINGS, 0),
    }
    for value in values:
        timing.add(SimpleNamespace(solve_s=value, **sent))
    exact = np.percentile(values, [50, 95], method="inverted_cdf")
    assert timing.percentiles("solve_s") == pytest.approx(exact, rel=5e-3)


def test_virtual_time_has_one_line_and_no_lead(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [9, 5]})
    tally = Tally(open_run(tmp_path))
    line = "Median ms (95%): sounding 200 (200), solve 10 (10), CSI age 100 (100)."
    assert timing_lines(tally) == [line]
    assert "lead" not in [row[0] for row in timing_tables(tally)[0].rows]


def test_real_time_has_the_lead_and_counts_late_and_unsent_frames_as_spoilt(tmp_path):
    with Planted(tmp_path) as run:
        for number in range(1, 21):
            run.timing["lead_s"] = number / 1000
            late = {"a": ["relay-1"]} if number <= 3 else None
            run.add({"a": [9, 5], "b": [9, 5]}, faults=late, errors={"b": "Boom"})
        run.add({"a": [9, 5]}, errors={"a": None})
    tally = Tally(open_run(tmp_path))
    assert timing_lines(tally)[1] == "Lead 10 (19). Late or failed nodes spoilt 4 of 21 frames."
    assert timing_tables(tally)[0].rows == [
        ["sounding", "200", "200"],
        ["reports", "3", "3"],
        ["solve: a", "10", "10"],
        ["distribution", "1", "1"],
        ["CSI age", "100", "100"],
        ["lead", "10", "19"],
    ]
