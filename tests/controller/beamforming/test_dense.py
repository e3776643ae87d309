import numpy as np
import pytest

from controller.beamforming.engines import dense

# Outside compiled code these helpers run as plain Python, where a bad index raises.


@pytest.mark.parametrize(("size", "count"), [(2, 0), (4, 3), (6, 9), (12, 5)])
def test_factorising_and_substituting_solves_the_normal_equations(size, count):
    rng, height = np.random.default_rng(size), dense.padded(size, dense.BLOCK)
    columns, vector = np.zeros((height, count + 2)), rng.standard_normal(size)
    columns[:size] = rng.standard_normal((size, count + 2))
    matrix = np.diag(np.r_[rng.uniform(1, 2, size), np.zeros(height - size)])
    whole = (matrix + columns[:, :count] @ columns[:, :count].T)[:size, :size]
    expected = np.linalg.solve(whole, vector)
    assert dense.factorise(matrix, size, columns, count)
    dense.substitute(matrix, size, vector)
    assert vector == pytest.approx(expected)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    assert not dense.factorise(np.diag([1.0, 1, 1, -2]), 4, np.ones((4, 1)), 1)
