import json
import resource
import shutil

import pytest

from tests.commands import TESTBED, command, free_address, json_lines
from tests.stored import about, rows

SMALL = ["--set=network.relays=1", "--set=network.destinations=1"]
TABLES = ("rounds", "soundings", "levels", "frames", "measurements", "radios", "events")


def everything(run):
    return {(table, *row) for table in TABLES for row in rows(run, f"SELECT * FROM {table}")}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run = tmp_path_factory.mktemp("finished")
    lines, _ = json_lines("run", *SMALL, "--seed=3", "--rounds=2", "--tag=room=a", "--out", run)
    return run, lines


def test_a_resumed_run_keeps_all_it_had_and_adds_fresh_rounds(finished, tmp_path):
    run, first = shutil.copytree(finished[0], tmp_path / "run"), finished[1]
    stored, bursts = everything(run), (run / "air" / "bursts.csv").read_bytes()
    second, _ = json_lines("run", "--resume", run, "--tag=door=open")

    assert [line["round"] for line in second] == [3, 4]
    for old, new in zip(first, second, strict=True):
        before, after = (line["destinations"]["dest-1"]["measured_snr_db"] for line in (old, new))
        assert after != before
        assert after == pytest.approx(before, abs=0.7)
    assert stored < everything(run)
    assert rows(run, "SELECT epoch FROM radios WHERE node = 'source'") == [(1,), (2,)]
    assert (run / "air" / "bursts.csv").read_bytes() == bursts
    assert (run / "air-2" / "bursts.csv").exists()
    facts = about(run)
    (part,) = facts["resumed"]
    assert (part["first_round"], part["ending_before"]) == (3, "done")
    assert part["data_seed"] != facts["data_seed"]
    assert facts["tags"] == {"room": "a", "door": "open"}


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--set=modulation=16qam", "modulation: qpsk, and now has 16qam"),
        ("--set=network.relays=2", "network.relays"),
        ("--tag=room=b", "has room=a already"),
    ],
)
def test_a_run_is_not_continued_as_another_experiment(finished, flag, cause):
    run, _ = finished
    stored = everything(run), about(run)
    done = command("run", "--resume", run, flag)
    assert done.returncode == 2
    assert cause in done.stderr
    assert (everything(run), about(run)) == stored


@pytest.mark.slow
def test_a_run_is_refused_while_it_lives_and_resumed_once_it_is_killed(tmp_path, start):
    live = start(*TESTBED, "run", *SMALL, "--json", "--out", tmp_path)
    live.round_where()
    refused = command("run", "--resume", tmp_path, "--rounds=1")
    assert refused.returncode == 2
    assert "still being run" in refused.stderr
    live.kill()

    json_lines("run", "--resume", tmp_path, "--rounds=1")
    numbers = [number for (number,) in rows(tmp_path, "SELECT round FROM rounds")]
    assert numbers == list(range(1, about(tmp_path)["resumed"][0]["first_round"] + 1))


@pytest.mark.slow
def test_a_full_disk_ends_the_run_with_a_message_and_every_printed_round(tmp_path, start):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))

    run = start(*TESTBED, "run", *SMALL, "--json", "--out", tmp_path, preexec_fn=limit)
    status, lines = run.finish()
    assert status == 1
    assert "cannot write the record" in run.stderr.splitlines()[-1]
    assert "Traceback" not in run.stderr
    assert lines
    assert rows(tmp_path, "SELECT round FROM rounds") == [(json.loads(x)["round"],) for x in lines]
    assert rows(tmp_path, "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.slow
def test_a_controller_and_an_air_resume_without_a_config(finished, tmp_path, start):
    run = shutil.copytree(finished[0], tmp_path / "run")
    address, air = free_address(), free_address()
    flags = f"--set=controller.address={address}", f"--set=simulation.address={air}"
    start(*TESTBED, "air", "--resume", run, *flags)
    start(*TESTBED, "node", "source", "relay-1", "dest-1", "--controller", address)
    lines, _ = json_lines("controller", "--resume", run, "--rounds=1", *flags)
    assert [line["round"] for line in lines] == [3]
