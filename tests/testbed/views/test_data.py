"""A file's deliveries, and the modulations that were chosen."""

import hashlib

import pytest

from testbed import open_run
from testbed.analysis import Tally
from testbed.views.panels.data import delivery_tables, modulation_tables
from testbed.views.report import write_report
from tests.commands import json_lines
from tests.records import Planted

RIGHT, WRONG = "a" * 64, "a" * 63 + "b"


def test_each_copy_is_compared_with_the_file_and_the_brief_table_has_the_slowest(tmp_path):
    with Planted(tmp_path, 4, sent_file={"name": "x", "bytes": 1000, "sha256": RIGHT}) as run:
        run.deliver("dest-1", 10, 9, 1000, 0.5, RIGHT)
        run.deliver("dest-2", 20, 9, 1000, 2, RIGHT)
        run.deliver("dest-3", 10, 10, 1000, 1, WRONG)
        run.deliver("dest-4", 0, 0, 0, 0, None)
    (table,) = delivery_tables(open_run(tmp_path))
    assert table.rows == [
        ["dest-1", "10.00%", "1,000", "0.50", RIGHT, "equal"],
        ["dest-2", "55.00%", "1,000", "2.00", RIGHT, "equal"],
        ["dest-3", "0.00%", "1,000", "1.00", WRONG, "DIFFERENT"],
        ["dest-4", "–", "0", "0.00", "–", "incomplete"],
    ]
    assert "whole at 2 of 4" in table.note
    (brief,) = delivery_tables(open_run(tmp_path), 3)
    assert [row[0] for row in brief.rows] == ["dest-4", "dest-3", "dest-2"]


def test_shares_are_given_only_where_the_modulation_was_left_to_choose(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [9, 5]}, sweep={"modulation": "qpsk"})
        assert modulation_tables(Tally(open_run(tmp_path))) == []
        for run.modulation in ("bpsk", "16qam", "16qam", "16qam"):
            run.add({"a": [9, 5]}, sweep={"modulation": "auto"})
    (table,) = modulation_tables(Tally(open_run(tmp_path)))
    assert table.rows == [["auto", "a", "25.0%", "0.0%", "0.0%", "75.0%", "0.0%", "1.000"]]


@pytest.mark.slow
def test_a_sent_file_is_in_the_summary_and_the_report(tmp_path):
    (file := tmp_path / "note.txt").write_bytes(data := b"relay " * 100)
    flags = "--send", file, "--set", "modulation=auto", "--out", tmp_path / "run"
    lines, summary = json_lines("run", *flags)
    assert {line["modulation"] for line in lines} <= {"bpsk", "qpsk", "8psk", "16qam", "64qam"}
    for text in (summary, write_report([tmp_path / "run"]).read_text()):
        assert text.count(hashlib.sha256(data).hexdigest()[:12]) >= 5
        assert "whole at 4 of 4" in text
        assert "Frames by modulation" in text
