import os
import signal
import sys

import psutil
import pytest

from testbed.errors import InputError
from testbed.studies import workers
from tests.commands import TESTBED, background, command, free_address, until
from tests.testbed.studies.files import SLOW_SCHEME, WITH_SLOW_SCHEME, callers, run, write

# `dask worker` would also serve a dashboard and a nanny. These listen on loopback alone.
SCHEDULER = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, sys, distributed
async def serve():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0",
        local_directory=sys.argv[2],
    ) as worker:
        print("ready", flush=True)
        await worker.finished()
asyncio.run(serve())
"""


@pytest.fixture
def held(tmp_path, no_figures):
    """Return a study that stalls after four trials, and the CSV that one process gives for it."""
    path = write(tmp_path, WITH_SLOW_SCHEME, SLOW_SCHEME)
    run(path, tmp_path / "alone")
    (tmp_path / "calls").unlink()
    (tmp_path / "hold").touch()
    return path, (tmp_path / "alone/results.csv").read_bytes()


def have_ended(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


@pytest.mark.slow
@pytest.mark.parametrize(
    "ending", [signal.SIGINT, pytest.param(signal.SIGKILL, marks=pytest.mark.slow)]
)
def test_an_interrupted_study_leaves_no_process_and_goes_on_to_the_same_csv(tmp_path, held, ending):
    (path, expected), out = held, tmp_path / "out"
    with background() as start:
        study = start(*TESTBED, "study", path, "--out", out, "--jobs", 2, start_new_session=True)
        journal = out / "journal.jsonl"
        until(lambda: len(callers(tmp_path)) >= 6 and journal.read_text().count("\n") > 2)
        children = study.children()
        (os.killpg if ending == signal.SIGINT else os.kill)(study.process.pid, ending)
        status, _ = study.finish()
        until(lambda: have_ended(children))
    if ending == signal.SIGINT:
        assert (status, "Traceback" in study.stderr) == (1, False), study.stderr
        assert "the same command goes on" in study.stderr

    (tmp_path / "hold").unlink()
    done = command("study", path, "--out", out, "--jobs", 1)
    assert done.returncode == 0, done.stderr
    assert "study: 0 of 16" not in done.stderr
    assert len(done.stderr.splitlines()) < 10
    assert "upper-bound" in done.stdout
    assert (out / "results.csv").read_bytes() == expected
    for name in ("rate", "snr"):
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_cluster_that_loses_a_busy_worker_gives_the_local_csv(tmp_path, held):
    path, expected = held
    with background() as start:
        scheduler = start(sys.executable, "-c", SCHEDULER)
        address = scheduler.line().strip()
        pair = [start(sys.executable, "-c", WORKER, address, tmp_path) for _ in range(2)]
        assert [worker.line() for worker in pair] == ["ready\n"] * 2
        study = start(*TESTBED, "study", path, "--out", tmp_path / "out", "--scheduler", address)
        until(lambda: set(callers(tmp_path)[4:]) == {worker.process.pid for worker in pair})
        for each in (scheduler, study, *pair):
            sockets = psutil.Process(each.process.pid).net_connections()
            assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
        pair[0].kill()
        (tmp_path / "hold").unlink()
        assert study.finish()[0] == 0, study.stderr
    assert (tmp_path / "out/results.csv").read_bytes() == expected


@pytest.mark.parametrize(("address", "message"), [("here", "not an address"), ("", "cannot reach")])
def test_a_scheduler_that_is_not_there_is_an_input_error(monkeypatch, address, message):
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with pytest.raises(InputError, match=message):
        workers.cluster_workers(address or free_address()).__enter__()
