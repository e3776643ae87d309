"""The loss budget, from planted records and from a run."""

import re

import numpy as np
import pytest

from controller.results import CAUSES
from testbed import open_run
from testbed.analysis import Tally
from testbed.diagnosis import diagnose
from testbed.views.dashboard.page import Page
from testbed.views.panels.losses import NOTHING_TO_MEND
from testbed.views.report import write_report
from testbed.views.terminal.summary import closing_lines, terminal_tables
from tests.commands import json_lines
from tests.records import Planted


def advice(folder):
    return closing_lines(Tally(open_run(folder)))[:-1]


def test_means_are_by_point_and_of_the_frames_that_count_and_have_a_budget(tmp_path):
    with Planted(tmp_path) as run:
        for drift, snr in [([1, 2], [9, 5]), ([3, 4], [9, 5]), ([5, 99], [9, 0])]:
            run.losses = {"drift": drift, "timing": 0.5}
            run.add({"a": snr}, sweep={"modulation": "bpsk"})
        run.losses = {"drift": 99}
        run.add({"a": [9, 5]}, sweep={"modulation": "bpsk"}, faults={"a": ["dest-1"]})
        run.losses = {"drift": 0.1}
        run.add({"a": [9, 5]}, sweep={"modulation": "qpsk"})
    (table,) = (t for t in terminal_tables(Tally(open_run(tmp_path))) if "Loss" in t.title)
    assert table.title == "Loss by cause in dB: bpsk"
    assert table.rows == [
        ["a", "dest-2", "3.50", "0.00", "3.00", "0.50", "0.00", "0.00", "0.00"],
        ["a", "all", "3.50", "0.00", "3.00", "0.50", "0.00", "0.00", "0.00"],
    ]


@pytest.mark.parametrize("cause", CAUSES)
def test_the_largest_cause_is_named_with_its_size(tmp_path, cause):
    with Planted(tmp_path) as run:
        run.losses = {**dict.fromkeys(CAUSES, 0.2), cause: [1, 2]}
        run.add({"a": [9, 5]})
    (line,) = advice(tmp_path)
    assert line.startswith(f"Largest cause: {cause}, 2.00 of 3.00 dB at dest-2 (a). ")


@pytest.mark.parametrize(
    ("blame", "named"),
    [([0.1, 0.2, 0.7], ["relay-2"]), ([0.8, 0.1, 0.1], ["source"]), ([0, 0.45, 0.55], [])],
)
def test_a_transmitter_is_blamed_for_the_drift_only_if_it_stands_out(tmp_path, blame, named):
    with Planted(tmp_path) as run:
        run.losses, run.blame = {"drift": 2}, blame
        run.add({"a": [9, 5]})
    assert re.findall(r"most of it from ([\w-]+)", *advice(tmp_path)) == named


@pytest.mark.parametrize(
    ("snr", "loss", "said"),
    [
        (5, [0.29, 0.29], NOTHING_TO_MEND),
        (5, [2, 0], "1.00 of 1.00 dB over all"),
    ],
)
def test_there_is_nothing_to_mend_only_if_the_loss_is_known_and_small(tmp_path, snr, loss, said):
    with Planted(tmp_path) as run:
        run.losses = {"interference": loss}
        run.add({"a": [2 * snr, snr]})
    assert [said in line for line in advice(tmp_path)] == [True]


def test_each_cause_that_leads_somewhere_is_named_once_and_the_costliest_first(tmp_path):
    points = {"0 dBm": {"estimation": 1}, "10 dBm": {"distortion": 2}, "20 dBm": {"distortion": 5}}
    with Planted(tmp_path) as planted:
        for power, planted.losses in points.items():
            planted.add({"a": [9, 5]}, sweep={"power.total": power})
    assert [(each.cause, each.evidence) for each in diagnose(Tally(open_run(tmp_path)))] == [
        ("distortion", "5.00 of 5.00 dB at dest-2 (a, 20 dBm); it leads in 1 more case"),
        ("estimation", "1.00 of 1.00 dB at dest-2 (a, 0 dBm)"),
    ]


def test_the_terminal_shows_the_three_costliest_conditions(tmp_path):
    with Planted(tmp_path) as run:
        for loss in (2, 5, 1, 4, 3):
            run.losses = {"drift": loss}
            run.add({"a": [9, 5]}, sweep={"power.total": f"{loss} dBm"})
    tables = [t for t in terminal_tables(Tally(open_run(tmp_path))) if "Loss" in t.title]
    assert [table.rows[0][2] for table in tables] == ["5.00", "4.00", "3.00"]
    assert "2 more" in tables[-1].note


def test_a_cause_that_leads_only_away_from_the_worst_destination_is_named_too(tmp_path):
    with Planted(tmp_path) as run:
        run.losses = {"distortion": [4, 0], "estimation": [0, 1]}
        run.add({"a": [9, 5]})
    assert [line.split(" (a)")[0] for line in advice(tmp_path)] == [
        "Largest cause: distortion, 2.00 of 2.50 dB over all",
        "Largest cause: estimation, 1.00 of 1.00 dB at dest-2",
    ]


@pytest.mark.slow
def test_bars_stack_away_from_zero_and_their_csv_has_the_heights(tmp_path, read_csv):
    with Planted(tmp_path) as run:
        run.losses = {"estimation": 1, "drift": -0.5, "timing": [4, 2], "unexplained": -0.25}
        run.add({"a": [9, 5]})
    (page := Page(tmp_path)).update()
    for cause, ends in {"timing": [1, 3], "drift": [0, -0.5], "unexplained": [-0.5, -0.75]}.items():
        (bars,) = (each for each in page.elements["loss-by-cause"].series if each.label == cause)
        assert [bars.base[0], bars.base[0] + bars.y[0]] == ends
    assert "2.00 of 2.25 dB at dest-2" in write_report([tmp_path]).read_text()
    rows = read_csv(tmp_path / "report-figures/loss-by-cause.csv")
    timing = {row["series"]: row["loss_db"] for row in rows if "timing" in row["series"]}
    assert timing == {"timing": "2.0", "timing, over all": "3.0"}


@pytest.mark.slow
def test_a_runs_lines_and_record_have_the_same_losses_and_they_add_up(tmp_path):
    planted = "--set", "simulation.interference={dest-1: -120 dBm}"
    lines, summary = json_lines("run", "--rounds", 3, "--out", tmp_path, *planted)
    for line, frame in zip(lines, open_run(tmp_path).frames(), strict=True):
        assert line["modulation"] == "qpsk"
        for m, values in enumerate(line["destinations"].values()):
            assert values["loss_db"] == {cause: frame.loss_db[cause][m] for cause in CAUSES}
            whole = values["predicted_snr_db"] - values["measured_snr_db"]
            assert sum(values["loss_db"].values()) == pytest.approx(whole)
        np.testing.assert_allclose(frame.drift_by_db.sum(axis=1), frame.loss_db["drift"], 1e-5)
    assert "Largest cause: interference" in summary
    assert max(len(line) for line in summary.splitlines() if "─" in line) <= 80


@pytest.mark.parametrize(
    ("swing_db", "said"), [(0.5, NOTHING_TO_MEND), (4, "fading, a frame's SNR strays 4.0 dB rms")]
)
def test_drift_that_cancels_in_the_mean_is_still_told(tmp_path, swing_db, said):
    with Planted(tmp_path) as run:
        for sign in (1, -1) * 3:
            run.losses = {"drift": sign * swing_db}
            run.add({"a": [9, 5]})
    assert [said in line for line in advice(tmp_path)] == [True]
