import importlib
import runpy
import subprocess
import sys
import time

import numba
import pytest

PROGRAM = """
from controller.beamforming.compiled import compiled, now
from inner import value
@compiled
def answer(): return value()
@compiled
def read_clock(): return now()
"""
HELPER = """
from controller.beamforming.compiled import helper
import constants
@helper
def value(): return {} * constants.FACTOR
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return what loads a small compiled program, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "outer.py").write_text(PROGRAM)

    def load(value=1, constants="FACTOR = 7"):
        (tmp_path / "inner.py").write_text(HELPER.format(value))
        (tmp_path / "constants.py").write_text(constants)
        importlib.invalidate_caches()
        forget()
        return runpy.run_path(str(tmp_path / "outer.py"), run_name=__name__)

    def forget():
        for name in ("inner", "constants"):
            sys.modules.pop(name, None)

    yield load
    forget()


def cache_files(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.nb[ic]")}


def test_compiled_code_reads_the_clock_that_python_does(load):
    read = load()["read_clock"]
    assert time.clock_gettime(time.CLOCK_MONOTONIC) <= read() <= load()["now"]()


def test_only_a_change_to_what_is_compiled_in_renews_the_cache(load, tmp_path):
    assert load()["answer"]() == 7
    kept = cache_files(tmp_path)
    assert load(constants="FACTOR = 7\nUNUSED = 1")["answer"]() == 7
    assert kept
    assert cache_files(tmp_path) == kept
    assert load(value=2)["answer"]() == 14
    assert load(constants="FACTOR = 8")["answer"]() == 8


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(load, tmp_path, kind):
    load()["answer"]()
    (path,) = tmp_path.rglob(f"*.{kind}")
    for damaged in (b"", path.read_bytes()[:-40], b"garbage"):
        path.write_bytes(damaged)
        assert load()["answer"]() == 7
        assert path.read_bytes() != damaged


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path, caplog):
    load()["answer"]()
    for path in cache_files(tmp_path):  # permissions would not stop root
        path.unlink()
        path.mkdir()
    assert load()["answer"]() == 7
    assert "NUMBA_CACHE_DIR" in caplog.text


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bits_in_any_process_and_whatever_memory_it_is_given():
    script = """
import numpy as np
from testbed import PowerLimits, draw_channels, solve
ballast = []
for seed in range(30):
    channels, answers = draw_channels(relays=3 + seed % 2, destinations=5, seed=seed), set()
    for repeat in range(10):
        ballast.append(bytearray(600 + 8 * repeat))
        spoilt = [np.full(size, np.nan) for size in range(8, 400, 8)]  # numba reuses their memory
        del spoilt
        answers.add(solve(channels, PowerLimits.paper(100)).snr.tobytes())
    assert len(answers) == 1
    print(answers)
"""
    first, second = (subprocess.check_output([sys.executable, "-c", script]) for _ in range(2))
    assert first == second
