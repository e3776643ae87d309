"""What `open_run` gives, and what it refuses."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from testbed import open_run
from testbed.errors import InputError
from tests.records import Planted

NOBODY = 65534


@pytest.fixture
def folder(tmp_path):
    with Planted(tmp_path / "a run?#%20", 3, tags={"room": "lab"}, note="door open") as run:
        run.add({"b": [10, 100, -0.001], "a": [1, 2, 3]})
        run.add({"b": [10, 20, 30], "a": [1, 2, 3]}, missing=["dest-2"], errors={"a": "Boom"})
        run.event("it rained")
    return run.folder


def test_a_run_gives_back_what_was_planted(folder):
    run = open_run(str(folder))
    assert (run.tags, run.note, run.ending) == ({"room": "lab"}, "door open", "done")
    assert [event.text for event in run.events()] == ["it rained"]
    _, second = run.soundings()
    assert (second.round, second.cycle, second.destinations) == (2, 7, ("dest-1", "dest-3"))
    assert second.channels.g.tolist() == [[1, 1 + 1j], [3, 3 + 1j]]
    weights = run.weights()
    assert list(weights) == [(1, "b"), (1, "a"), (2, "b")]
    assert weights[2, "b"].w1.tolist() == [1j, 1j]


def test_measurements_are_columns_in_decibels_with_nan_for_what_was_not_measured(folder):
    columns = open_run(folder).measurements()
    assert {len(column) for column in columns.values()} == {12}
    b = columns["scheme"] == "b"
    expected = [10, 20, np.nan, 10, np.nan, 10 * np.log10(30)]
    np.testing.assert_allclose(columns["measured_snr_db"][b], expected)
    assert columns["bits"][b].tolist() == [4096] * 4 + [0, 4096]
    assert columns["error"][-1] == "Boom"


def test_reading_leaves_the_folder_as_it_was(folder):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    open_run(folder).measurements()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_open_run_sees_the_rounds_that_are_added(tmp_path):
    with Planted(tmp_path) as planted:
        run = open_run(tmp_path)
        assert (run.last_round, list(run.frames()), run.ending) == (0, [], None)
        for _ in range(205):
            planted.add({"a": [1, 2]})
        assert [frame.round for frame in run.frames()] == list(range(1, 206))
    assert run.ending == "done"


@contextmanager
def without_privileges():
    """Root may write anywhere, so it must step down to meet a read-only folder."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@pytest.mark.parametrize("endings", [None, ["", "-wal", "-shm"], ["", "-wal"]], ids=str)
def test_a_finished_or_killed_run_opens_in_a_read_only_folder(tmp_path, endings):
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        with Planted(tmp_path) as run:
            run.add({"a": [1, 2]})
            for ending in endings or ():
                shutil.copy(tmp_path / f"run.sqlite{ending}", copy)
        if not endings:
            shutil.copy(tmp_path / "run.sqlite", copy)
        for path in [*copy.iterdir(), copy]:
            path.chmod(0o555)
        with without_privileges():
            with pytest.raises(PermissionError):
                (copy / "probe").touch()
            (frame,) = open_run(copy).frames()
    assert frame.measured_snr.tolist() == [1, 2]


def test_a_stray_file_among_the_runs_is_not_called_a_damaged_record(tmp_path):
    (stray := tmp_path / "first.log").write_text("text" * 99)
    with pytest.raises(InputError, match=r"first\.log is not a run"):
        open_run(stray)


def change(folder, statement):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (shutil.rmtree, "does not exist"),
        (lambda folder: (folder / "run.sqlite").unlink(), "is not a run: it has no run.sqlite"),
        (lambda folder: (folder / "run.sqlite").write_text("text" * 99), "is damaged"),
        (lambda folder: os.truncate(folder / "run.sqlite", 9000), "is damaged"),
        (lambda folder: os.truncate(folder / "run.sqlite", 0), "holds no run"),
        (lambda folder: change(folder, "UPDATE frames SET w1 = x'00'"), "is damaged"),
        (lambda folder: change(folder, "PRAGMA user_version = 99"), "version 99.*Upgrade"),
    ],
)
def test_what_is_no_readable_run_gets_an_error_that_says_why(folder, spoil, message):
    spoil(folder)
    with pytest.raises(InputError, match=message):
        open_run(folder).measurements()
