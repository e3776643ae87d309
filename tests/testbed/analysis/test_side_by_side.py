"""Figures that stand side by side are over the same runs and frames."""

import math
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import pytest

from testbed import open_run
from testbed.analysis import Estimate, Tally, across_runs, mean_of
from testbed.analysis.across import Draws
from testbed.analysis.selection import select_runs
from testbed.views.figures import Axis, Plot, estimate_series
from testbed.views.files import points_table
from testbed.views.panels.comparison import multicast_tables
from testbed.views.panels.draws import across
from testbed.views.wording import interval
from tests.commands import command
from tests.records import Planted

INPUTS = Path(__file__).parents[2] / "inputs"


def alone(results):
    return {(str(r.condition), r.scheme): r for r in results if not r.versus}


def tally_of(folder, *rounds):
    with Planted(folder) as run:
        for snr, trouble in rounds:
            run.add(snr, **trouble)
    return Tally(open_run(folder))


@pytest.mark.slow
def test_a_placement_that_one_scheme_reached_once_is_in_neither_mean(tmp_path):
    for name in ("near", "edge"):
        links = f"simulation.channel.path={INPUTS}/pooled-placements-{name}.csv"
        settings = "--set", links, "--set", "frame.cycle=50 ms", "--out", tmp_path / name
        assert command("run", INPUTS / "pooled-placements.yaml", *settings).returncode == 0
    near, edge = runs = select_runs([tmp_path / "near", tmp_path / "edge"])
    assert not edge.tally.left_out, "a weak destination is no fault"
    rank2, rank1, gain = Draws({each.name: each.tally for each in runs}).means
    for mean, own in zip((rank2, rank1), near.tally.results(), strict=False):
        assert mean.frame_worst_snr_db.value == own.frame_worst_snr_db.value
        assert mean.frame_worst_snr_db.value == pytest.approx(12.5, abs=2)
        assert mean.ber.value < 5e-3
    difference = rank2.frame_worst_snr_db.value - rank1.frame_worst_snr_db.value
    assert gain.frame_worst_snr_db.value == pytest.approx(difference)


def test_a_weak_destination_that_only_one_scheme_reached_counts_in_the_outage_alone(tmp_path):
    healthy = {"a": [100, 10], "b": [100, 10]}, {}
    run = tally_of(tmp_path, healthy, healthy, ({"a": [100, 0.01], "b": [100, 0.01]}, {})).run
    *frames, a, b = run.frames()
    unheard = {"measured_snr": np.array([100, np.nan]), "bits": np.array([4096, np.nan])}
    b = replace(b, missing={"dest-2": ""}, out_of_range=("dest-2",), **unheard)
    a = replace(a, bit_errors=np.array([1.0, 2000]))
    for result in alone(Tally(run, [*frames, a, b]).results()).values():
        assert (result.count, result.unreached, result.outage.value) == (3, 1, 1 / 3)
        assert result.frame_worst_snr_db.value == pytest.approx(10, abs=0.05)
        assert result.ber.value == pytest.approx(1 / 4096)
        assert result.theory_ber == pytest.approx(2 / 5 * 7.83e-4, rel=0.01)


def test_a_scheme_that_mostly_fails_is_compared_apart_and_costs_the_others_no_more(tmp_path):
    works = {"a": [100, 100], "b": [50, 50]}, {}
    fails = {"a": [10, 10], "b": [0, 0]}, {"errors": {"b": "Boom"}}
    tally = tally_of(tmp_path, works, *[fails] * 5)
    found = {key: (r.count, round(r.snr_db.value)) for key, r in alone(tally.results()).items()}
    assert found == {("", "a"): (5, 10), ("among a, b", "a"): (1, 20), ("among a, b", "b"): (1, 17)}
    titles = [table.title for table in multicast_tables(tally.results())]
    assert [title.partition(": ")[2] for title in titles] == ["", "among a, b", "among a, b"]


def test_a_run_that_lacks_a_scheme_is_in_no_mean_and_no_figure_beside_it(tmp_path):
    rounds = {
        "p1": ({"a": [10, 10], "b": [10, 10]}, {}),
        "p2": ({"a": [1000, 1000], "b": [10, 10]}, {}),
        "p3": ({"a": [1, 1], "b": [0, 0]}, {"errors": {"b": "Boom"}}),
    }
    tallies = {name: tally_of(tmp_path / name, each) for name, each in rounds.items()}
    a, b, _ = across_runs([r for t in tallies.values() for r in t.results()], [*tallies.values()])
    assert (a.count, a.set_aside, a.snr_db.value, b.snr_db.value) == pytest.approx((2, 1, 20, 10))
    _, by_run = across(tallies)["From run to run"]
    assert by_run.x.names == ["p1", "p2"]


def test_theory_is_over_the_runs_of_its_measurement(tmp_path):
    nobody = {"out_of_range": ["dest-1", "dest-2"], "errors": {"a": None}}
    (near,) = tally_of(tmp_path / "near", ({"a": [100, 100]}, {})).results()
    (far,) = tally_of(tmp_path / "far", ({"a": [0, 0]}, nobody)).results()
    (mean,) = across_runs([near, far])
    assert (mean.per.value, mean.theory_per) == pytest.approx(((0.25 + 1) / 2, (0 + 1) / 2))


def test_no_interval_has_zero_width_even_in_print(tmp_path):
    unreached = {"a": [10, 10], "b": [10, 10]}, {"out_of_range": ["dest-2"]}
    results = tally_of(tmp_path, *[unreached] * 4).results()
    for result in [*results, *across_runs(2 * results)]:
        assert all(e.low != e.high for e in vars(result).values() if isinstance(e, Estimate))
    (mean, *_) = across_runs(2 * results)
    assert astuple(mean.goodput) == astuple(results[0].goodput), "runs that agree keep their own"
    assert mean.goodput.high > 0
    assert math.isnan(mean_of([0.1] * 3).high)
    assert interval(Estimate(1.0, 0.998, 1.002)) == "1.000 (0.998, 1.002)"
    narrow = estimate_series("a", "curve", "", [1], [Estimate(20.001, 20.0004, 20.002)])
    printed = points_table(Plot("key", "", "", Axis("x"), Axis("y"), [narrow]))
    assert printed.rows[0][2:] == ["20.001", "20", "20.002"]
