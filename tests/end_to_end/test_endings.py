"""A run's exit status and its last message are true, and a refused start can be tried again."""

import resource
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from tests.commands import DEADLINE, TESTBED, command, json_lines
from tests.stored import about, rows

SMALL = ["--set=network={relays: 1, destinations: 1}", "--set=beamforming.schemes=direct"]


def cause(stderr):
    assert "Traceback" not in stderr
    return stderr.splitlines()[-1]


def test_a_run_that_measures_nothing_says_why(tmp_path):
    done = command("run", *SMALL, "--rounds=2", "--set=power.total=-90 dBm", "--out", tmp_path)
    assert done.returncode == 1
    assert cause(done.stderr).startswith("error: nothing was measured")
    assert "dest-1: " in cause(done.stderr)
    assert about(tmp_path)["ending"].startswith("failed: nothing was measured")


@pytest.mark.slow
def test_a_run_whose_folder_is_deleted_ends(tmp_path, start):
    running = start(*TESTBED, "run", *SMALL, "--json", "--out", tmp_path / "run")
    running.round_where()
    while (tmp_path / "run").exists():  # a heartbeat may come into it meanwhile
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
    assert running.finish()[0] == 1
    assert "has been deleted or moved" in cause(running.stderr)


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        pytest.param(["run", *SMALL, "--json"], marks=pytest.mark.slow),
        pytest.param(["run", *SMALL], marks=pytest.mark.slow),
    ],
)
def test_a_full_standard_output_gets_a_message(tmp_path, arguments):
    with Path("/dev/full").open("w") as full:
        options = {"stdout": full, "stderr": subprocess.PIPE, "text": True, "timeout": DEADLINE}
        done = subprocess.run([*TESTBED, *arguments], cwd=tmp_path, **options)
    assert done.returncode == 1
    assert "cannot write to standard output: No space left" in cause(done.stderr)


@pytest.mark.slow
def test_a_refused_start_does_not_block_the_next(tmp_path):
    (config := tmp_path / "lab.yaml").write_text("controller: {join_timeout: 10 ms}")
    arguments = config, *SMALL, "--rounds=1", "--out", tmp_path / "run"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"--set=controller.address=tcp://127.0.0.1:{taken.getsockname()[1]}"
        assert "cannot listen" in cause(command("controller", *arguments, address).stderr)
    assert "no agent" in cause(command("controller", *arguments, address).stderr)
    json_lines("run", *arguments, "--set=controller.join_timeout=60 s")
    assert rows(tmp_path / "run", "SELECT round FROM rounds") == [(1,)]
    assert "holds a run already" in cause(command("run", *arguments).stderr)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run", "controller", "air"])
def test_a_network_beyond_the_hard_limit_is_refused_with_that_limit(tmp_path, start, name):
    (config := tmp_path / "lab.yaml").write_text("network: {destinations: 400}")

    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    running = start(*TESTBED, name, config, cwd=tmp_path, preexec_fn=limit)
    assert running.finish() == (1, [])
    (line,) = running.stderr.splitlines()
    assert "405 nodes are too many for this host: 256 open files" in line


@pytest.mark.slow
def test_a_network_starts_under_a_low_soft_limit(tmp_path, start):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 300))

    flags = *SMALL, "--set=network.destinations=80", "--rounds=1", "--json"
    running = start(*TESTBED, "run", *flags, cwd=tmp_path, preexec_fn=limit)
    assert len(running.round_where()["destinations"]) == 80
    assert running.finish() == (0, [])
