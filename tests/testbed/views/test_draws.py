"""Results across a sweep's placements, and across runs that are grouped by a tag."""

import csv

import numpy as np
import pytest
from scipy import stats

from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.export import export_runs
from testbed.views.dashboard.page import Page
from testbed.views.panels.draws import across
from testbed.views.report import write_report
from tests.records import HOSTILE, Planted


def plant(folder, snr_db, **tags):
    with Planted(folder, 1, 1, tags=tags) as run:
        for _ in range(3):
            run.add({"rank2": [10 ** (snr_db / 10)]})
    return folder


def worst_snr(paths, by=""):
    sections = across({each.name: each.tally for each in select_runs(paths, by=by)}, by)
    return next(each for each in sections["Across the runs"] if each.key.startswith("worst-snr"))


def test_each_placement_is_one_draw_however_many_rounds_it_has(tmp_path):
    planted = {"pos-1": (10, 9), "pos-2": (20, 2), "pos-10": (24, 2)}
    with Planted(tmp_path, 1, 1) as run:
        for name, (snr_db, rounds) in planted.items():
            for attenuation in (10, 0, 5) * rounds:
                sweep = {"placement": name, "attenuation": f"{attenuation} dB"}
                run.add({"rank2": [10 ** ((snr_db - attenuation) / 10)]}, sweep=sweep)
        sweep = {"placement": "broken", "attenuation": "0 dB"}
        run.add({"rank2": [1]}, sweep=sweep, faults={"rank2": ["relay-1"]})
    plot = worst_snr([tmp_path])
    (curve,) = plot.series
    assert (plot.x.label, curve.x.tolist()) == ("attenuation (dB)", [0, 5, 10])
    assert curve.y == pytest.approx([18, 13, 8], abs=0.05)
    half = stats.t.ppf(0.975, 2) * stats.sem([10, 20, 24])
    assert curve.interval[1] - curve.y == pytest.approx([half] * 3, abs=0.05)

    export_runs([tmp_path], tmp_path / "x.csv")
    table = list(csv.DictReader((tmp_path / "x.summary.csv").read_text("utf-8-sig").splitlines()))
    assert list(dict.fromkeys(row["sweep.placement"] for row in table)) == [*planted, ""]
    means = [(r["sweep.attenuation"], r["count"], r["set_aside"]) for r in table if not r["run"]]
    assert means == [("0 dB", "3", "1"), ("5 dB", "3", "0"), ("10 dB", "3", "0")]


def test_the_dashboard_draws_the_mean_across_placements_and_a_report_can_keep_them_apart(tmp_path):
    for name, gain in {"a": 1, "b": 100}.items():
        with Planted(tmp_path / name, 1, 1) as run:
            for placement, snr in {"1": 10, "2": 1000}.items():
                run.add({"rank2": [gain * snr]}, sweep={"placement": placement, "setting": "3 m"})
    answer = (page := Page(tmp_path / "a")).update().cards[0].header
    assert "Of 2 placements" in answer
    (drawn,) = page.elements["placements-worst-snr-against-setting"].series
    assert [*drawn.x, *drawn.y] == pytest.approx([3, 20], abs=0.05)

    plot = worst_snr([tmp_path / "a", tmp_path / "b"], "placement")
    assert (list(plot.x.names), "Of 2 runs" in plot.note) == (["1", "2"], True)
    assert plot.series[0].y == pytest.approx([20, 40], abs=0.05)


def test_runs_are_averaged_within_each_value_of_a_tag_on_a_numeric_axis(tmp_path):
    planted = [("2 m", 10), ("50 cm", 30), ("2 m", 14), ("10 m", 3)]
    runs = [plant(tmp_path / str(db), db, distance=distance) for distance, db in planted]
    plot = worst_snr(runs, "distance")
    (curve,) = plot.series
    assert (plot.x.label, curve.x.tolist()) == ("distance (cm)", [50, 200, 1000])
    assert curve.y == pytest.approx([30, 12, 3], abs=0.05)
    assert np.isfinite(curve.interval[1]).tolist() == [False, True, False]
    assert "Of 3 rounds" in worst_snr(runs[1:], "distance").note
    with pytest.raises(InputError, match=r"10 has no tag or swept key 'room'\. It has distance"):
        select_runs(runs, by="room")


@pytest.mark.slow
def test_a_report_by_a_tag_of_words_names_them_as_text(tmp_path):
    values = HOSTILE, "open"
    runs = [
        plant(tmp_path / str(n), 10 + n, **{"the.door": value}) for n, value in enumerate(values)
    ]
    assert list(worst_snr(runs, "the.door").x.names) == list(values)
    page = write_report(runs, tmp_path, by="the.door").read_text()
    assert 'data-figure="worst-snr-against-the-door"' in page
    assert '<b id="planted">' not in page
