"""Runs in earlier formats. Every later release must open them, whole. Never remake one."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from controller.record.migration import upgrade
from testbed import measure_capture, open_run, snr
from tests.commands import command, json_lines
from tests.signals import db

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=[1])
def folder(request, tmp_path):
    return shutil.copytree(STORED / f"format-{request.param}", tmp_path / "run")


def printed(folder):
    """Return the JSON lines that the run printed as it was made."""
    return [json.loads(line) for line in (folder / "printed.jsonl").read_text().splitlines()]


def test_all_that_was_printed_is_read_back(folder):
    run = open_run(folder)
    soundings = {(each.round, each.cycle): each.channels for each in run.soundings()}
    for frame, line in zip(run.frames(), printed(folder), strict=True):
        assert (frame.round, frame.scheme, frame.sweep) == (
            line["round"],
            line["scheme"],
            line["sweep"],
        )
        values = [line["destinations"][name] for name in run.destinations]
        assert db(frame.measured_snr) == pytest.approx([each["measured_snr_db"] for each in values])
        again = snr(soundings[frame.round, frame.sounding_cycle], frame.weights)
        assert db(again) == pytest.approx([each["predicted_snr_db"] for each in values])
    assert (run.tags, run.ending) == ({"placement": "1"}, "done")


def test_its_capture_demodulates_to_what_was_printed(folder):
    found = measure_capture(folder / "captures" / "round-1_rank2_desk")
    recorded = printed(folder)[0]["destinations"]["desk"]["measured_snr_db"]
    assert db(found.snr) == pytest.approx(recorded, abs=0.05)


def test_it_is_exported_and_reported(folder):
    assert command("export", folder, "--to", folder / "out.csv").returncode == 0
    with (folder / "out.csv").open(encoding="utf-8-sig") as file:
        exported = [float(row["loss_drift_db"]) for row in csv.DictReader(file)]
    losses = [
        d["loss_db"]["drift"] for line in printed(folder) for d in line["destinations"].values()
    ]
    assert np.allclose(exported, losses)
    assert command("report", folder).returncode == 0
    assert "placement" in (folder / "report.html").read_text()


@pytest.mark.slow
def test_it_is_resumed_and_replayed(folder):
    last = printed(folder)[-1]["round"]
    assert json_lines("run", "--resume", folder, "--rounds=1")[0][0]["round"] == last + 1
    replay = f"--set=simulation.channel={{model: replay, path: {folder}}}"
    lines, _ = json_lines("run", folder / "resolved.yaml", replay, "--out", folder / "again")
    worst = [
        min(d["predicted_snr_db"] for d in x[0]["destinations"].values())
        for x in (lines, printed(folder))
    ]
    assert worst[0] == pytest.approx(worst[1], abs=0.3)


def test_format_1_tells_out_of_range_from_absent_whether_it_is_read_or_upgraded(tmp_path):
    file = shutil.copytree(STORED / "format-1", tmp_path / "run") / "run.sqlite"
    missing = {"desk": "its links cannot be told from noise", "x": "it has left the network"}
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE frames SET missing = ?", [json.dumps(missing)])
    before, read = file.read_bytes(), open_run(file).measurements()
    assert set(read["out_of_range"]) == {"desk"}
    assert file.read_bytes() == before

    with closing(sqlite3.connect(file)) as database, closing(sqlite3.connect(":memory:")) as new:
        upgrade(database)
        upgrade(new)
        query = "SELECT t.name, c.name, c.type FROM sqlite_master t, pragma_table_info(t.name) c"
        query += " ORDER BY t.name, c.cid"
        assert database.execute(query).fetchall() == new.execute(query).fetchall()
    np.testing.assert_equal(open_run(file).measurements(), read)
