"""Where trials run: on this machine's cores, or on a Dask cluster. Results come in any order."""

import contextlib
import functools
import itertools
import multiprocessing
import os
import re
import signal
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any

import joblib

from controller.errors import RunError
from nodes.supervisor import end_with_parent
from testbed.errors import InputError
from testbed.studies.trial import StudyTrial, TrialResult, run_trial

Workers = Callable[[Iterator[StudyTrial], float], Generator[TrialResult, None, None]]
"""Runs trials, and gives up when no result has come for so many seconds."""

CONNECT_TIMEOUT_S = 10.0
NO_WORKER_TIMEOUT_S = 120.0

_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})", re.ASCII)
_QUEUED_PER_THREAD = 4


def local_workers(jobs: int | None = None) -> Workers:
    return functools.partial(_on_cores, jobs or joblib.cpu_count())


@contextlib.contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    if not (match := _ADDRESS.fullmatch(address)) or not 0 < int(match["port"]) < 65536:
        raise InputError(f"--scheduler: {address!r} is not an address like tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install relay-testbed[cluster].") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError) as error:  # the second is for TLS without certificates
        problem = f"cannot reach a Dask scheduler at {address}: {error}"
        raise InputError(f"--scheduler: {problem}. Start one with `dask scheduler`.") from error
    with contextlib.closing(client):
        yield functools.partial(_on_cluster, client)


def _on_cores(
    jobs: int, trials: Iterator[StudyTrial], timeout_s: float
) -> Generator[TrialResult, None, None]:
    # joblib runs one job in this process, where no deadline can stop it.
    limit = timeout_s if jobs > 1 else None
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, timeout=limit)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks .*(cancelled|not used)", UserWarning)
            yield from parallel(joblib.delayed(_as_child)(os.getpid(), each) for each in trials)
    except (TimeoutError, multiprocessing.TimeoutError):
        raise _too_slow(timeout_s) from None
    except BrokenExecutor:
        raise RunError("a worker died: a scheme crashed it, or memory ran out.") from None


def _as_child(parent: int, trial: StudyTrial) -> TrialResult:
    if os.getpid() != parent:
        _follow(parent)
    return run_trial(trial)


@functools.cache
def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent(parent, started_by_main_thread=False)


def _on_cluster(
    client: Any, trials: Iterator[StudyTrial], timeout_s: float
) -> Generator[TrialResult, None, None]:
    """Keep a few trials queued for each thread. Dask runs those of a lost worker again."""
    import distributed

    executor, pending = client.get_executor(pure=False), set[Future[TrialResult]]()
    last_result = last_worker = time.monotonic()
    try:
        while True:
            threads = sum(client.nthreads().values())
            room = max(_QUEUED_PER_THREAD * max(threads, 1) - len(pending), 0)
            pending |= {executor.submit(run_trial, each) for each in itertools.islice(trials, room)}
            if not pending:
                return
            done, pending = wait(pending, 1, FIRST_COMPLETED)
            yield from (future.result() for future in done)

            now = time.monotonic()
            last_result = now if done else last_result
            last_worker = now if threads else last_worker
            if now - last_worker > NO_WORKER_TIMEOUT_S:
                raise RunError(f"the cluster has had no worker for {NO_WORKER_TIMEOUT_S:g} s.")
            if now - last_result > timeout_s:
                raise _too_slow(timeout_s)
    except RunError:
        raise
    except distributed.KilledWorker:
        raise RunError("one draw has ended several workers: a scheme crashes them.") from None
    except (Exception, CancelledError) as error:
        raise RunError(f"the cluster failed: {type(error).__name__}: {error}.") from error


def _too_slow(timeout_s: float) -> RunError:
    return RunError(f"no draw has finished for {timeout_s:g} s. Raise `timeout` if that is usual.")
