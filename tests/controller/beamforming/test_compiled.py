import inspect
import os
import shutil
import subprocess
import sys
import time

import pytest

from controller.beamforming.compiled import compiled, now


def test_a_function_that_cannot_be_cached_is_still_compiled():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # with no file, numba has nowhere to cache it
    double = compiled(namespace["double"])
    assert double(21) == 42
    assert len(double.signatures) == 1


def test_compiled_code_reads_the_clock_that_python_does():
    namespace = {"now": now}
    exec("def read(): return now()", namespace)
    read = compiled(namespace["read"])
    before, between, after = time.clock_gettime(time.CLOCK_MONOTONIC), read(), now()
    assert before <= between <= after


def test_a_change_to_a_helper_in_another_file_renews_the_cache(tmp_path):
    shutil.copy(inspect.getfile(compiled), tmp_path / "compiled.py")
    uses = "from compiled import compiled, helper  # beamforming.compiled\n"
    (tmp_path / "outer.py").write_text(
        uses + "from inner import value\nprint(compiled(lambda: value())())"
    )
    printed = []
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(uses + f"@helper\ndef value(): return {value}")
        printed.append(int(subprocess.check_output([sys.executable, tmp_path / "outer.py"])))
    assert printed == [1, 22]
    assert list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
@pytest.mark.exhaustive
def test_fresh_and_cached_code_give_the_same_bits_wherever_their_arrays_lie(tmp_path):
    script = """
from testbed import PowerLimits, draw_channels, solve
ballast = []
for seed in range(100):
    channels, answers = draw_channels(relays=3 + seed % 2, destinations=5, seed=seed), set()
    for repeat in range(10):
        ballast.append(bytearray(600 + 8 * repeat))
        answers.add(solve(channels, PowerLimits.paper(100)).snr.tobytes())
    assert len(answers) == 1
    print(answers)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)
    )
    assert fresh == cached
