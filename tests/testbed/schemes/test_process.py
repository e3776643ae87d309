import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.beamforming import ChannelError, Context, PastFrame, call_on_band, call_scheme
from testbed import Channels, PowerLimits, Weights
from testbed.schemes import process
from testbed.schemes.process import SchemeError, SchemeProcess

CODE = """
import ctypes, os, resource
from testbed import Weights

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

class Mine(Weights):
    pass

class Scheme:
    def __init__(self):
        self.calls, self.log = 0, open(__file__ + ".log", "a")

    def __call__(self, channels, limits):
        self.calls += 1
        self.log.write("called")
        if limits.total == 2:
            ctypes.string_at(0)
        if limits.total == 3:
            os._exit(0)
        if limits.total == 4:
            ctypes.PyDLL(None).sleep(1000)  # holds the interpreter's lock
        return Mine([0], [0], self.calls, 0, 0)
"""


def started(folder, code):
    (folder / "mine.py").write_text(code)
    scheme = SchemeProcess("mine.py:Scheme", folder=folder, seed=0, parameters={}, timeout_s=60)
    return contextlib.closing(scheme)


def call(scheme, total):
    return scheme(Channels([1], [[1]], [1]), PowerLimits(total))


def test_a_scheme_keeps_its_state_and_its_files_are_flushed(tmp_path):
    with started(tmp_path, CODE) as scheme:
        answers = [call(scheme, 1) for _ in range(2)]
    assert [(type(each), each.alpha1) for each in answers] == [(Weights, 1), (Weights, 2)]
    assert (tmp_path / "mine.py.log").read_text() == 2 * "called"


def test_a_crash_or_a_hang_is_named_and_the_scheme_is_loaded_anew(tmp_path, monkeypatch, caplog):
    with started(tmp_path, CODE) as scheme:
        for total, cause in [(2, "Segmentation fault"), (3, "exit status 0")]:
            with pytest.raises(SchemeError, match=cause):
                call(scheme, total)
            assert call(scheme, 1).alpha1 == 1
        monkeypatch.setattr(process, "_FIRST_NOTICE_SECONDS", 0.1)
        monkeypatch.setattr(process, "_LOOK_SECONDS", 0.01)
        scheme._timeout_s = 1.5
        with pytest.raises(SchemeError, match=r"no answer within beamforming\.timeout"):
            call(scheme, 4)
    assert "mine.py:Scheme has not returned after 0.1 s" in caplog.text


def test_a_crash_while_loading_is_bad_input(tmp_path):
    with pytest.raises(ValueError, match=r"loading mine\.py:Scheme: .*exit status 7"):
        started(tmp_path, "import os; os._exit(7)")


ASKING = """
import pathlib, time
from testbed import Weights

def Scheme(channels, limits, time_s, history):
    if not history:
        pathlib.Path(__file__ + ".hangs").touch()
        time.sleep(1000)
    return Weights([0], [0], time_s, history[-1].measured_snr["desk"], 0)
"""


def test_a_thread_gets_its_context_across_and_closing_ends_its_call_that_hangs(tmp_path):
    channels = Channels([1], [[1]], [1])
    past = PastFrame(1.0, Weights([0], [0], 1, 0, 0), {"desk": 6.0}, {"desk": 7.0})
    context = Context(2.0, ChannelError.of(channels), ("desk",), (past,))
    with ThreadPoolExecutor(1) as thread, started(tmp_path, ASKING) as scheme:
        answer = thread.submit(call_scheme, scheme, channels, PowerLimits(1), context).result(60)
        assert (answer.alpha1, answer.alpha3) == (2, 7)
        hanging = thread.submit(call, scheme, 1)
        while not (hanging.done() or (tmp_path / "mine.py.hangs").exists()):
            time.sleep(0.01)
        scheme.close()
        for attempt in (hanging, thread.submit(call, scheme, 1)):
            with pytest.raises(SchemeError, match="closed"):
                attempt.result(30)


COUNTING = """
from testbed import Weights

calls = []

def Scheme(channels, limits, seed, error):
    calls.append(channels)
    return Weights([0], [0], len(calls), seed, error.g_variance.item())
"""


def test_each_group_of_subcarriers_has_its_own_state_seed_and_error(tmp_path):
    groups = [Channels([1], [[1]], [1], g_variance=variance) for variance in (5, 6, 7)]
    with started(tmp_path, COUNTING) as scheme:
        call(scheme, 1)
        call_on_band(scheme, groups[:2], PowerLimits(1))
        answers = call_on_band(scheme, groups, PowerLimits(1))
    got = [(each.alpha1, each.alpha3, each.alpha4) for each in answers]
    assert got == [(3, 0, 5), (2, 1, 6), (1, 2, 7)]
