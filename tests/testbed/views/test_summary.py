"""The summary in the terminal."""

import io

from rich.console import Console

from testbed import open_run
from testbed.analysis import Tally
from testbed.views.tables.summary import terminal_tables
from testbed.views.terminal.tables import drawn
from tests.records import Planted, plant_hostile


def printed(folder, width):
    tally, console = Tally(open_run(folder)), Console(file=io.StringIO(), width=width)
    console.print(*map(drawn, terminal_tables(tally)))
    return console.file.getvalue()


def test_a_sweep_is_summarised_by_point_within_80_columns(placements):
    lines = [" ".join(line.split()) for line in printed(placements[0], 80).splitlines()]
    for title, row in {
        "The worst destination: 10 dBm": "a dest-1 2 4.77 (4.77, 4.77) 1.000 (1.000, 1.000)",
        "Paired differences: -10 dBm": "a − direct 2 +0.00 (0.00, 0.00) -0.500 (-0.500, -0.500)",
    }.items():
        assert lines[lines.index(title) + 4] == row


def test_text_stays_text_and_failed_frames_are_counted(tmp_path):
    text = printed(plant_hostile(tmp_path), 400)
    assert "[red]$$\\bad$$\\x1b[2J" in text
    assert "\x1b" not in text
    assert "c left out: the scheme failed 2 of 2" in " ".join(text.split())


def test_a_difference_that_has_no_interval_says_why(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 20], "b": [5, 20]})
        assert "No interval: too few rounds" in printed(tmp_path, 80)
        run.add({"a": [10.1, 20], "b": [5, 20]})
        assert "No interval" not in printed(tmp_path, 80)
