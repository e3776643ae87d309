"""The warnings before runs are averaged."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from testbed import open_run
from testbed.analysis import pooling_warnings
from testbed.export import export_runs

STORED = Path(__file__).parents[1] / "records/stored/format-1"


@pytest.fixture
def twins(tmp_path):
    """Two copies of a simulated run."""
    return [shutil.copytree(STORED, tmp_path / name) for name in "ab"]


def warnings_of(folders):
    return pooling_warnings({folder.name: open_run(folder) for folder in folders})


def store(folder, key, value):
    with closing(sqlite3.connect(folder / "run.sqlite")) as record, record:
        record.execute(f"UPDATE about SET value = {value} WHERE key = ?", [key])


def test_runs_are_the_same_draw_if_their_channels_are_or_else_their_seeds(twins, tmp_path, caplog):
    export_runs(twins, tmp_path / "x.csv")
    assert "a, b are the same simulated draw" in caplog.text
    store(twins[1], "seed", "4")
    assert warnings_of(twins) == []
    for folder in twins:
        (folder / "air").mkdir()
        np.savez(folder / "air/channels.npz", f=[1], g=[[1]], d=[1])
    assert "same simulated draw" in warnings_of(twins)[0]


def test_each_difference_in_band_clocks_and_frame_is_named(twins):
    store(twins[1], "seed", "4")
    store(twins[1], "frequency_hz", "2.4e9")
    store(twins[1], "frame", "json_set(value, '$.groups', 64)")
    config = twins[1] / "resolved.yaml"
    config.write_text(config.read_text().replace("door: {}", "door: {clock: external}"))
    assert [text.removeprefix("The runs differ in their ") for text in warnings_of(twins)] == [
        "band: a has 1 MS/s at 1800 MHz, and b has 1 MS/s at 2400 MHz.",
        "clocks: a has internal, and b has external and internal.",
        "frame: a has groups 24, and b has groups 64.",
    ]
