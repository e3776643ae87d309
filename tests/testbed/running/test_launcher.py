from threadpoolctl import threadpool_info, threadpool_limits

from testbed.running.launcher import Launcher


def send_thread_counts(pipe):
    pipe.send({pool["num_threads"] for pool in threadpool_info()})


def test_a_child_computes_on_one_thread_whatever_a_script_has_set(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2), Launcher(tmp_path) as launcher:
        pipe = launcher._start("probe", send_thread_counts)

        assert pipe.poll(60)
        assert pipe.recv() == {1}
