import contextlib

import pytest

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
