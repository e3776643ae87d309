"""How `testbed run` begins, what it keeps, and how it ends."""

import json
import os
import signal
import sqlite3
import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from benchmarks.processes import processes_of
from testbed import Channels, Weights, snr
from tests.commands import DEADLINE, TESTBED, command, json_lines
from tests.signals import db


def query(folder, sql):
    with closing(sqlite3.connect(folder / "run.sqlite")) as record:
        return record.execute(sql).fetchall()


def survivors(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + DEADLINE / 4
    while (left := list(filter(alive, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for process in left:
        process.kill()
    return left


@pytest.fixture
def running(start, tmp_path):
    running = start(*TESTBED, "run", "--json", "--out", tmp_path, start_new_session=True)
    running.round_where()
    return running


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_an_interrupted_run_ends_cleanly_with_a_summary(running, tmp_path, number):
    children = running.children()
    assert len(children) == 11, "the air, the supervisor and nine agents"
    os.killpg(running.process.pid, number)  # as a terminal does
    status, lines = running.finish()

    assert status == 0
    assert "Summary of rank2" in running.stderr
    assert "Traceback" not in running.stderr
    assert query(tmp_path, "SELECT count(*) FROM rounds") == [(1 + len(lines),)]
    assert query(tmp_path, "SELECT value FROM about WHERE key = 'ending'") == [('"interrupted"',)]
    assert survivors(children) == []


def test_a_killed_run_leaves_no_process_and_keeps_what_it_printed(running, tmp_path):
    children = running.children()
    for child in children:
        child.suspend()  # a stopped child cannot notice anything by itself
    running.kill()
    _, lines = running.finish()
    assert survivors(children) == []
    assert query(tmp_path, "SELECT count(*) FROM rounds")[0][0] >= 1 + len(lines)


def test_a_run_whose_air_dies_fails_and_says_so(running):
    children = running.children()
    (air,) = [c for c in children if any("bursts.csv" in file.path for file in c.open_files())]
    air.kill()
    assert running.finish()[0] == 1
    assert "error: air: its process has ended" in running.stderr
    assert survivors(children) == []


@pytest.mark.slow
def test_an_agent_that_dies_is_started_again_and_the_record_says_why(running, tmp_path):
    *_, last, _ = processes_of(running)
    supervisor = last.parent()
    supervisor.suspend()  # or the agent might be back before it is missed
    last.kill()
    running.round_where(lambda line: line["missing"] == ["dest-4"])
    supervisor.resume()
    running.round_where(lambda line: not line["missing"])
    ((text,),) = query(tmp_path, "SELECT text FROM events WHERE kind = 'died'")
    assert text.startswith("dest-4: its process died of signal 9 (Killed")
    assert "starts again in 0.5 s" in (tmp_path / "nodes.log").read_text()


def test_the_record_holds_what_was_printed_and_all_that_the_prediction_needs(tmp_path):
    (_, line), _ = json_lines("run", "--rounds=2", "--seed=4", "--out", tmp_path)
    printed = line["destinations"]

    stored = query(tmp_path, "SELECT destination, measured_snr FROM measurements WHERE round = 2")
    assert {n: db(value) for n, value in stored} == pytest.approx(
        {n: values["measured_snr_db"] for n, values in printed.items()}, abs=1e-12
    )
    ((*links, relay_noise, destination_noise),) = query(
        tmp_path,
        "SELECT f, g, d, relay_noise, destination_noise FROM soundings s JOIN frames USING (round) "
        "WHERE round = 2 AND s.cycle = sounding_cycle",
    )
    (weights,) = query(tmp_path, "SELECT w1, w2, alpha FROM frames WHERE round = 2")
    f, g, d, w1, w2, alpha = (np.frombuffer(blob, "<c16") for blob in (*links, *weights))
    noises = np.frombuffer(relay_noise, "<f8"), np.frombuffer(destination_noise, "<f8")
    predicted = snr(Channels(f, g.reshape(4, 4), d, *noises), Weights(w1, w2, *alpha))
    assert db(predicted) == pytest.approx([v["predicted_snr_db"] for v in printed.values()])

    about = {key: json.loads(value) for key, value in query(tmp_path, "SELECT * FROM about")}
    assert (about["seed"], about["ending"], about["power_unit"]) == (4, "done", "dBm")
    assert about["software"]["numpy"] == np.__version__
    assert query(tmp_path, "PRAGMA user_version") == [(5,)]
    assert query(tmp_path, "SELECT count(*) FROM radios") == [(9,)]

    again, _ = json_lines("run", tmp_path / "resolved.yaml", "--out", tmp_path / "again")
    assert again[1] == line


def test_the_table_shows_measured_beside_predicted_and_a_run_is_never_overwritten(tmp_path):
    done = command("run", "--rounds=1", cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    ((predicted, measured),) = query(
        folder, "SELECT predicted_snr, measured_snr FROM measurements WHERE destination = 'dest-2'"
    )
    row = next(line.split() for line in done.stdout.splitlines() if "dest-2" in line)
    assert row[:3] == ["dest-2", f"{db(predicted):.2f}", f"{db(measured):.2f}"]

    before = (folder / "run.sqlite").read_bytes()
    refused = command("run", "--rounds=1", "--out", folder)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "holds a run already" in refused.stderr
    assert (folder / "run.sqlite").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.yaml"], "absent.yaml: No such file"),
        (["--set", "power.totl=20dBm"], "Did you mean total?"),
        (["--set", "power"], "write it as key.path=value"),
    ],
)
def test_bad_input_gets_one_message_and_status_2_before_anything_starts(
    tmp_path, arguments, message
):
    done = command("run", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert message in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_piped_run_keeps_a_short_log_and_ends_by_naming_its_report(tmp_path):
    done = command("run", "--rounds=20", "--report", cwd=tmp_path)
    lines = done.stdout.splitlines()
    rounds = [line.split(",")[0] for line in lines if line.startswith("Round")]
    assert rounds == ["Round 1", "Round 10", "Round 20"]
    (report,) = tmp_path.glob("runs/*/report.html")
    assert lines[-1] == f"Open the report in a browser: {report}"
