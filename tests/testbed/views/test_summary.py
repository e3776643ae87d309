"""The summary in the terminal."""

import io
import re

from rich.console import Console

from testbed import open_run
from testbed.analysis import Tally
from testbed.views.terminal.summary import print_summary, terminal_tables
from testbed.views.terminal.tables import Output, drawn
from tests.records import Planted, plant_hostile
from tests.surveys import planted_survey, store_survey


def printed(folder, width):
    tally, console = Tally(open_run(folder)), Console(file=io.StringIO(), width=width)
    console.print(*map(drawn, terminal_tables(tally)))
    return console.file.getvalue()


def test_a_sweep_is_summarised_by_point_within_80_columns(placements):
    lines = [" ".join(line.split()) for line in printed(placements[0], 80).splitlines()]
    assert lines[0] == "Each frame's worst destination"
    rows = [re.sub(r" \(.*?\)", "", line) for line in lines]
    assert "10 dBm a 4.78 0 1.002" in rows
    assert "-10 dBm a − direct +0.00 +0 -0.501" in rows


def test_text_stays_text_and_failed_frames_are_counted(tmp_path):
    text = printed(plant_hostile(tmp_path), 400)
    assert "[red]$$\\bad$$\\x1b[2J" in text
    assert "\x1b" not in text
    assert "c left out: the scheme failed 2 of 2" in " ".join(text.split())


def test_a_prediction_that_no_frame_can_measure_has_no_difference(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 1e-20]})
    (table,) = (t for t in terminal_tables(Tally(open_run(tmp_path))) if "difference" in t.headings)
    assert [row[3] for row in table.rows] == ["-0.41", "–"]


def test_piped_output_breaks_no_name(tmp_path, capsys):
    scheme, name = "my_schemes.robust:with-a-margin-" * 3, "the-shelf-by-the-north-window-" * 3
    with Planted(tmp_path, [name, "b"]) as run:
        run.add({scheme: [10, 20], "b": [5, 20]})
    Output().show(*terminal_tables(Tally(open_run(tmp_path))))
    words = capsys.readouterr().out.split()
    assert {word.rstrip(":") for word in words if "-with" in word or "margin" in word} == {scheme}
    assert {word for word in words if "north" in word} == {name}


def test_piped_output_breaks_no_label_at_its_spaces(tmp_path, capsys):
    label = " ".join(["my robust scheme"] * 6)
    with Planted(tmp_path) as run:
        run.losses = {"drift": [4, 6]}
        run.add({label: [10, 20], "b": [5, 20]})
    print_summary(Output(), tmp_path)
    text = capsys.readouterr().out
    assert f"Summary of {label}" in text
    assert text.count("robust") == 6 * text.count(label)


def test_a_difference_that_has_no_interval_says_why(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 20], "b": [5, 20]})
        assert "No interval: too few rounds" in " ".join(printed(tmp_path, 80).split())
        run.add({"a": [10.1, 20], "b": [5, 20]})
        assert "interval:" not in printed(tmp_path, 80)


def test_a_surveys_summary_begins_with_its_radios_as_a_runs_does(tmp_path, capsys):
    print_summary(Output(), store_survey(tmp_path, planted_survey({"a": [100, 10]})))
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[:3] == ["Radios not recorded.", "", "Measured at the worst position"]
    assert any(line.startswith("a pos-2 2 10.000") for line in lines)
