"""A live run is told from a killed one by real processes and locks."""

import json
import platform
import shutil
import sys
import time

import pytest

from testbed.records.status import HEARTBEAT, LOCK, SILENCE_S, liveness
from tests.commands import background

HOLDER = """
import fcntl, sys, time
lock = open(sys.argv[1], "ab")
fcntl.lockf(lock, fcntl.LOCK_EX)
print(flush=True)
time.sleep(200)
"""


def beat(folder, host, age_s=0):
    status = {"state": "paused", "waiting_for": ["source"], "missing": {}}
    content = {"time": time.time() - age_s, "host": host, "status": status}
    (folder / HEARTBEAT).write_text(json.dumps(content))


@pytest.mark.parametrize("has_heartbeat", [True, False], ids=["today's", "format 1"])
def test_a_run_is_alive_until_it_is_killed_and_its_copy_never_is(tmp_path, has_heartbeat):
    (folder := tmp_path / "run").mkdir()
    if has_heartbeat:
        beat(folder, platform.node())
    with background() as start:
        holder = start(sys.executable, "-c", HOLDER, folder / LOCK)
        holder.line()
        assert liveness(folder).alive
        assert (liveness(folder).status is not None) == has_heartbeat
        assert not liveness(shutil.copytree(folder, tmp_path / "copy")).alive
    assert not liveness(folder).alive


def test_another_hosts_run_is_alive_while_its_heartbeat_is_fresh(tmp_path):
    (tmp_path / LOCK).touch()
    beat(tmp_path, "elsewhere")
    assert liveness(tmp_path).alive
    for age_s in (2 * SILENCE_S, -100 * SILENCE_S):
        beat(tmp_path, "elsewhere", age_s)
        assert not liveness(tmp_path).alive


def test_a_damaged_heartbeat_tells_nothing(tmp_path):
    (tmp_path / HEARTBEAT).write_text('{"time": ')
    assert (liveness(tmp_path).alive, liveness(tmp_path).status) == (False, None)
