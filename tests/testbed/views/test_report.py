"""The report, and the figures' files beside it."""

import itertools
import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from testbed import open_run
from testbed.analysis.origin import radios_of
from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.views.report import write_report
from testbed.views.report.sections import sections_for
from tests.records import Planted, plant_hostile


def test_a_report_draws_the_planted_values_and_saves_each_figure(placements, read_csv):
    page = write_report(placements[:1]).read_text()
    figures = placements[0] / "report-figures"
    keys = re.findall(r'data-figure="(.*?)"', page)
    assert sorted(keys) == [
        *("ber-against-snr-qpsk", "destinations", "links", "per-against-snr-qpsk"),
        *("rate-against-power", "worst-snr-against-power"),
    ], "all others would tell nothing"
    assert "the loss is under" in page
    assert all((figures / f"{key}.pdf").read_bytes().startswith(b"%PDF") for key in keys)
    assert b"/MediaBox [ 0 0 252 " in (figures / "rate-against-power.pdf").read_bytes(), (
        "3.5 inches"
    )
    assert "a & 10 & 1.00" in (figures / "rate-against-power.tex").read_text()
    links = re.findall(r'(?:src|href)="(?!#|data:)(.*?)"', page)
    assert sorted(placements[0] / link for link in links) == sorted(figures.iterdir())
    assert {f"report-figures/{k}.{end}" for k in keys for end in ("pdf", "csv", "tex")} < {*links}

    def values(key, *columns):
        rows = read_csv(figures / f"{key}.csv")
        return [float(row[column] or "nan") for row in rows for column in columns]

    curves = values("rate-against-power", "total_power_db", "rate")
    assert curves == pytest.approx([-10, 0.5, 10, 1, -10, 1, 10, 1], abs=0.01)
    links = {(row["from"], row["to"]): row["snr_db"] for row in read_csv(figures / "links.csv")}
    assert 10 ** (float(links["relay-2", "dest-2"]) / 10) == pytest.approx(abs(2 + 1j) ** 2)
    assert links["relay-1", "relay-2"] == ""


def test_a_run_without_a_sweep_shows_its_rounds_and_a_level_that_is_near_clipping(tmp_path):
    with Planted(tmp_path) as run:
        for snr in (10, 11):
            run.add({"a": [snr, 20], "direct": [1, 1]}, total=0.1)

    def figures():
        elements = itertools.chain(*sections_for(select_runs([tmp_path])).values())
        return {each.key: each for each in elements if getattr(each, "trivial", None) == ""}

    assert {"snr-over-time", "frame-worst-distribution", "constellations"} < figures().keys()
    # A relay sends |w1|² (α1² |f|² + σ²) = 2, and may send half of the total of 0.1.
    assert [s.y.round().tolist() for s in figures()["relay-power"].series] == [[4000] * 2, [0] * 2]
    assert "levels" not in figures()
    noise = np.full(256, 1e-3, "<f4")
    with closing(sqlite3.connect(tmp_path / "run.sqlite")) as database, database:
        database.execute("UPDATE levels SET peak = 0.9 WHERE node = 'dest-1'")
        database.execute("UPDATE spectra SET power = ? WHERE node = 'dest-1'", [bytes(noise)])
    assert "levels" in figures()
    assert "spectra" not in figures(), "a receiver with another gain has no interference for that"


@pytest.mark.slow
def test_a_report_of_several_runs_gives_the_distribution_and_the_tags(
    placements, tmp_path, read_csv
):
    page = write_report(placements, tmp_path / "both").read_text()
    assert all(f">{text}<" in page for text in ("room", "hall", "lab", "hall/run"))
    assert "should not be pooled" not in page
    rows = read_csv(tmp_path / "both/report-figures/worst-snr-distribution-10-dBm.csv")
    steps = [(round(10 ** (float(row["snr_db"]) / 10)), float(row["share"])) for row in rows[:3]]
    assert steps == [(3, 0), (3, 0.5), (15, 1)]

    with Planted(tmp_path / "other", 3) as other:
        other.add({"a": [1, 2, 3]})
    again = write_report([placements[0], other.folder], tmp_path / "both").read_text()
    assert "The runs differ in their nodes" in again
    assert not list(tmp_path.glob("both/report-figures/worst-snr-dist*")), (
        "the earlier report's figures"
    )


@pytest.mark.slow
def test_text_stays_text_and_a_failed_frame_is_listed(tmp_path):
    page = write_report([plant_hostile(tmp_path)]).read_text()
    assert "&lt;b id=&quot;planted&quot;&gt;" in page
    assert not any(text in page for text in ("<b ", "<img src=x", "\x1b"))
    latex = (tmp_path / "report-figures/frame-worst.tex").read_text()
    assert r"{[}red{]}\$\$\textbackslash{}bad\$\$\textbackslash{}x1b{[}2J &" in latex
    assert page.count(">the scheme failed<") == 2


@pytest.mark.parametrize(
    ("models", "said"),
    [
        (["simulated"], "Simulated radios"),
        (["B210", "B210"], "Measured on B210 radios"),
        (["simulated", "X310"], "Partly simulated radios, and partly X310"),
    ],
)
def test_the_radios_are_those_that_the_record_names(tmp_path, models, said):
    with Planted(tmp_path) as run:
        for model in models:
            run.open_radio(model)
    assert radios_of([open_run(tmp_path)]) == said


@pytest.mark.slow
def test_the_report_opens_with_the_answer_and_every_file_names_the_radios(tmp_path):
    with Planted(tmp_path) as run:
        run.open_radio("simulated")
        run.losses = {"interference": 2}
        for snr in (10, 11, 12, 13):
            run.add({"a": [snr, 99], "b": [5, 99], "c": [23 - snr, 99]})
    page = write_report([tmp_path]).read_text()
    opening = page.partition("<main>")[2].partition("<h2>")[0]
    assert re.search(r"a gives the worst destination 10\.\d+ \(.*Over b: \+3\.\d+ \(", opening)
    assert re.search("Over c: [^<]*could be no difference.*Simulated radios", opening)
    assert page.index("Paired differences") < page.index("What would help")
    assert page.count(">Simulated radios</text>") == page.count("<svg")
    for path in tmp_path.glob("report-figures/*.[ct][se][vx]"):
        assert "Simulated radios" in path.read_text(), path


def test_an_interrupted_report_leaves_nothing_in_the_next_ones_way(placements, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = {path.name for path in placements[0].iterdir()}
    monkeypatch.setattr("testbed.views.markup.figure", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_report(placements[:1])
    assert {p.name for p in placements[0].iterdir() if "sqlite" not in p.name} <= before


def test_a_run_with_no_round_still_reports_its_events(tmp_path):
    with Planted(tmp_path) as run:
        run.event("no 10 MHz reference")
    assert "no 10 MHz reference" in write_report([tmp_path]).read_text()


@pytest.mark.parametrize(
    "theirs", ["report.html", "report-figures/links.pdf", "report-figures/paired.tex"]
)
def test_a_file_that_no_report_made_is_kept(placements, theirs):
    path = placements[0] / theirs
    path.parent.mkdir(exist_ok=True)
    path.write_text("mine")
    with pytest.raises(InputError, match=f"{theirs} exists"):
        write_report(placements[:1])
    assert path.read_text() == "mine"


def test_a_sweep_over_two_keys_is_split_by_modulation_only_where_that_matters(tmp_path):
    schemes = {name: [9, 10] for name in "abcd"}
    with Planted(tmp_path) as run:
        for power, run.modulation in itertools.product([0, 10], ["qpsk", "16qam"]):
            sweep = {"power.total": f"{power} dBm", "modulation": run.modulation}
            run.add(schemes, sweep=sweep, total=10 ** (power / 10))
    (selected,) = select_runs([tmp_path])
    shown = {e.key: e for section in sections_for([selected]).values() for e in section}

    def labels(key):
        return [series.label for series in shown[key].series if series.style == "curve"]

    assert labels("rate-against-power") == labels("ber-against-power-16qam") == list(schemes)
    assert "rate-against-power-16qam" not in shown
    assert shown["ber-against-power-16qam"].title == "Bit error rate: 16qam"
    assert shown["rate-against-power"].y.label.startswith("Shannon")
    assert len({series.shape for series in shown["rate-against-power"].series}) == 4
    assert [row[1] for row in shown["paired"].rows] == ["a − b", "a − c", "a − d"] * 2
