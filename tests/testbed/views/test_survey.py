"""The report and the dashboard of planted surveys, and the maps of any run."""

import sqlite3
from contextlib import closing

import pytest

from testbed.analysis import Criteria
from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.views.dashboard import watching
from testbed.views.dashboard.page import Page
from testbed.views.elements import Statement, Table
from testbed.views.figures import Plot
from testbed.views.report import write_report
from testbed.views.report.sections import sections_for
from tests.records import HOSTILE, Planted
from tests.surveys import planted_survey, store_survey

SNR = {"a": [255, 63, 15, 3, 255, 255], "b": [63, 15, 3, 1, 1000, 63]}


def stored(folder, coordinates=True, **plant):
    return store_survey(folder, planted_survey(SNR, [2, 6], **plant), coordinates=coordinates)


def sections(folder):
    return sections_for(select_runs([folder]))


def curves(folder):
    (plot,) = (each for each in sections(folder)["Results"] if isinstance(each, Plot))
    return {s.label: (s.style, s.x.tolist(), s.y.round(2).tolist()) for s in plot.series}


def kinds(drawn):
    return {mark.name: mark.kind for mark in drawn.marks}


def test_the_report_leads_with_the_rate_against_the_positions_that_count(tmp_path, read_csv):
    page = write_report([stored(tmp_path, aside=[("pos-5", 1)])]).read_text()
    assert "pos-5 is set aside" in page
    assert "Each frame" not in page
    assert "<h3>a gives the worst of 5 positions 4.77" in page.partition("<h2>")[0]
    figures = tmp_path / "report-figures"
    rows = read_csv(figures / "rate-against-destinations.csv")
    measured = [(r["destinations"], round(float(r["rate"]), 3)) for r in rows if r["series"] == "a"]
    assert measured == [("2", 3), ("5", 1)]
    assert {r["series"] for r in rows} == {"a", "b", "a, formula", "b, formula", "bound"}
    names = "rate-against-destinations.tex", "survey-measured.tex", "map-a.pdf", "map-b.csv"
    assert all((figures / name).stat().st_size for name in names)


def test_each_table_and_figure_says_which_pools_lack_positions(tmp_path):
    folder = stored(tmp_path, aside=[("pos-5", 1)], unreached=[("pos-4", 1)])
    found = [each for each in sections(folder)["Results"] if each.key]
    assert len(found) == 3
    for each in found:
        assert "set aside count in no figure: 1 in pool 6." in each.note
        assert "the SNR is that of the rest: 1 in pool 6." in each.note


def test_a_pool_that_is_partly_measured_is_drawn_as_an_upper_bound(tmp_path):
    found = curves(stored(tmp_path / "half", visited=9))
    assert (found["a"], found["a, so far"]) == (("curve", [2], [3]), ("bounds", [6], [2]))
    assert set(curves(stored(tmp_path / "first", visited=6))) == {
        "a, formula",
        "b, formula",
        "bound",
    }


def test_the_gains_are_over_the_last_scheme_or_the_reference_that_is_asked_for(tmp_path):
    def gains(reference):
        section = sections_for(select_runs([tmp_path], Criteria(reference=reference)))["Results"]
        (table,) = (each for each in section if each.key == "survey-measured")
        return [table.headings[4], *(row[4] for row in table.rows[2:])]

    store_survey(tmp_path, planted_survey(SNR, [2, 6], error=0.01))
    assert gains(None) == ["over b (95%)", "+4.77 (4.65, 4.89)", ""]
    assert gains("a") == ["over a (95%)", "", "-4.77 (-4.89, -4.65)"]
    with pytest.raises(InputError, match="there is no c"):
        gains("c")


def test_a_survey_of_one_scheme_has_no_column_of_gains(tmp_path):
    found = sections(store_survey(tmp_path, planted_survey({"a": SNR["a"]})))["Results"]
    headings = [heading for each in found if isinstance(each, Table) for heading in each.headings]
    assert "SNR dB (95%)" in headings
    assert not any(heading.startswith("over") for heading in headings)


def test_the_frames_budget_is_that_of_the_probe_over_all_positions(tmp_path):
    placement, table, _ = sections(stored(tmp_path))["Loss budget"]
    assert "placement" in " ".join(placement.headings)
    assert [row[:3] for row in table.rows] == [["a", "probe", "0.50"], ["b", "probe", "0.50"]]


def test_maps_share_a_scale_and_tell_the_states_of_positions_apart(tmp_path):
    plant = {"visited": 11, "aside": [("pos-2", 2)], "unreached": [("pos-3", 1)]}
    first, second = sections(stored(tmp_path, **plant))["Map"]
    assert first.z.span == second.z.span == pytest.approx((0, 30))
    assert kinds(first) == {
        **{"source": "source", "relay-1": "relay", "relay-2": "relay", "anchor": "reference"},
        **dict.fromkeys(["pos-1", "pos-4", "pos-5"], "measured"),
        **{"pos-2": "set aside", "pos-3": "out of range", "pos-6": "not measured"},
    }
    assert first.worst == "pos-4"


def test_a_plain_run_has_a_map_of_the_destinations_that_have_coordinates(tmp_path):
    places = {"source": [0, 0, 1], **{f"dest-{n}": [n, 1, 1] for n in (1, 2, 3)}}
    with Planted(tmp_path, 4, coordinates=places) as run:
        run.add({"a": [100, 10, 1, 1000]}, out_of_range=["dest-3"])
    (drawn,) = sections(tmp_path)["Map"]
    assert (kinds(drawn)["dest-3"], drawn.worst) == ("out of range", "dest-2")
    assert {m.name: round(m.value) for m in drawn.marks if m.value > 0} == {
        "dest-1": 20,
        "dest-2": 10,
    }
    assert "3 places" in drawn.note


def test_without_coordinates_the_page_says_how_to_get_a_map(tmp_path, placements):
    for folder, key in [
        (stored(tmp_path / "s", False), "survey.positions"),
        (placements[0], "position:"),
    ]:
        (advice,) = sections(folder)["Map"]
        assert isinstance(advice, Statement)
        assert key in advice.lines[0]


def test_nodes_that_a_campaign_moves_are_not_drawn_where_the_config_has_them(tmp_path):
    with Planted(tmp_path, coordinates={"dest-1": [1, 1, 1]}) as run:
        run.add({"a": [10, 10]}, sweep={"placement": "door"})
    assert [each.title for each in sections(tmp_path)["Map"]] == ["No map"]


def test_surveys_are_pooled_neither_with_each_other_nor_with_runs(tmp_path, placements):
    folders = [stored(tmp_path / name) for name in "xy"]
    found = sections_for(select_runs(folders))
    assert {title.split(":")[0] for title in found} == {"x", "y"}
    keys = [each.key for section in found.values() for each in section if each.key]
    assert len(keys) == len(set(keys))
    with pytest.raises(InputError, match=r"x is a survey and .* is a plain run"):
        write_report([placements[0], folders[0]], tmp_path)
    with pytest.raises(InputError, match="--by groups plain runs"):
        write_report(folders, tmp_path, by="position")


def test_the_dashboard_shows_designs_that_are_stored_after_the_latest_round(tmp_path):
    with closing(sqlite3.connect(stored(tmp_path, visited=6) / "run.sqlite")) as database:
        database.executescript("CREATE TABLE held AS SELECT * FROM designs; DELETE FROM designs")
        (page := Page(tmp_path)).update()
        assert "rate-against-destinations" not in page.elements
        database.executescript("INSERT INTO designs SELECT * FROM held")
    page.update()
    assert page.elements["rate-against-destinations"].series[-1].x.tolist() == [2, 6]


def test_the_map_shows_how_far_the_first_pass_has_come(tmp_path):
    (drawn,) = sections(stored(tmp_path, visited=4, aside=[("pos-2", 1)]))["Map"]
    found = [kind for name, kind in kinds(drawn).items() if name.startswith("pos")]
    assert found == ["sounded", "set aside", "sounded", "sounded", "not measured", "not measured"]
    assert drawn.title == "The first pass: 4 of 6 positions"


@pytest.mark.slow
@pytest.mark.parametrize("page", [390, 1400], indirect=True)
def test_both_maps_fit_and_name_the_position_that_is_pointed_at(page, tmp_path):
    width = page.viewport_size["width"]
    point_at = page.touchscreen.tap if width < 500 else page.mouse.move
    tooltip = "pos-4\n4.77 dB\nat 4, 1, 1 m"
    store_survey(tmp_path, planted_survey({HOSTILE: SNR["a"]}))
    with watching(tmp_path, "127.0.0.1") as url:
        for address in (url, write_report([tmp_path]).as_uri()):
            page.goto(address)
            spot = page.locator(".spot", has_text="at 4, 1, 1 m")
            spot.scroll_into_view_if_needed()
            assert page.evaluate("document.documentElement.scrollWidth") == width
            box = spot.bounding_box()
            point_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
            assert spot.inner_text() == tooltip
            assert not page.locator("#planted").count()
