"""The percentiles of a round's steps."""

import numpy as np
import pytest

from testbed import open_run
from testbed.analysis import Tally
from testbed.analysis.timing import Durations
from testbed.views.tables.timing import timing_lines, timing_tables
from tests.records import Planted


def test_percentiles_are_numpys_to_three_digits():
    values, durations = np.random.default_rng(0).lognormal(-4, 2, 5000), Durations()
    for value in values:
        durations.add(value)
    for percent in (50, 95):
        exact = np.percentile(values, percent, method="inverted_cdf")
        assert durations.percentile(percent) == pytest.approx(exact, rel=5e-3)


def test_virtual_time_has_one_line_and_no_lead(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [9, 5]})
    timing = Tally(open_run(tmp_path)).timing
    line = "Median ms (95%): sounding 200 (200), solve 10 (10), CSI age 100 (100)."
    assert timing_lines(timing) == [line]
    assert "lead" not in [row[0] for row in timing_tables(timing)[0].rows]


def test_real_time_has_the_lead_and_counts_late_and_unsent_frames_as_spoilt(tmp_path):
    with Planted(tmp_path) as run:
        for number in range(1, 21):
            run.timing["lead_s"] = number / 1000
            late = {"a": ["relay-1"]} if number <= 3 else None
            run.add({"a": [9, 5], "b": [9, 5]}, faults=late, errors={"b": "Boom"})
        run.add({"a": [9, 5]}, errors={"a": None})
    timing = Tally(open_run(tmp_path)).timing
    assert timing_lines(timing)[1] == "Lead 10 (19). Late or failed nodes spoilt 4 of 21 frames."
    assert timing_tables(timing)[0].rows == [
        ["sounding", "200", "200"],
        ["reports", "3", "3"],
        ["solve: a", "10", "10"],
        ["distribution", "1", "1"],
        ["CSI age", "100", "100"],
        ["lead", "10", "19"],
    ]
