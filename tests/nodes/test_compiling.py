import subprocess
import sys

SCRIPT = """
import sys
import numba, numpy as np
from nodes.kernels import kernel

if "after another" in sys.argv:
    numba.njit(lambda x: x**2, error_model="numpy")(1.5)

@kernel("(float64[::1], float64[::1])")
def squares(x, y):
    for i in range(x.size):
        x[i] = y[i] - x[i] ** 2
    return x

print(squares(*np.random.default_rng(0).random((2, 99))).tolist())
"""


def test_a_kernel_gives_the_same_last_digits_whatever_was_compiled_before(tmp_path):
    def printed(order):
        (file := tmp_path / f"{order}.py").write_text(SCRIPT)
        return subprocess.check_output([sys.executable, file, order], timeout=180)

    assert printed("first") == printed("after another")
