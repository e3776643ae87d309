import inspect
import shutil
import subprocess
import sys

from controller.beamforming.compiled import compiled


def test_a_function_that_cannot_be_cached_is_still_compiled():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # with no file, numba has nowhere to cache it
    double = compiled(namespace["double"])
    assert double(21) == 42
    assert len(double.signatures) == 1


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
