import subprocess
import sys

from threadpoolctl import threadpool_info, threadpool_limits

from testbed.experiments.launcher import Launcher


def send_thread_counts(pipe):
    pipe.send({pool["num_threads"] for pool in threadpool_info()})


def test_a_child_computes_on_one_thread_whatever_a_script_has_set(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2), Launcher(tmp_path) as launcher:
        pipe = launcher._start("probe", send_thread_counts)

        assert pipe.poll(60)
        assert pipe.recv() == {1}


def test_a_ctrl_c_during_a_fork_is_not_lost(tmp_path):
    script = """
import os, pathlib, signal, sys
from testbed.experiments.launcher import Launcher

os.register_at_fork(after_in_parent=lambda: os.killpg(0, signal.SIGINT))
try:
    with Launcher(pathlib.Path()) as launcher:
        launcher._start("probe", lambda pipe: pipe.recv())
except KeyboardInterrupt:
    sys.exit(0 if [child.is_alive() for child in launcher._children] == [False] else 2)
sys.exit(1)
"""
    options = {"capture_output": True, "timeout": 120, "start_new_session": True}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, **options)
    assert (done.returncode, done.stderr) == (0, b"")
