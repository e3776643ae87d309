import numpy as np
import pytest

from controller.beamforming import dense

# Outside compiled code these helpers run as plain Python, where a bad index raises.


@pytest.mark.parametrize(("size", "width"), [(4, 0), (4, 3), (8, 9), (12, 5)])
def test_factorising_and_substituting_solves_the_normal_equations(size, width):
    rng, height = np.random.default_rng(size), size + dense.BLOCK
    rows, vector = rng.standard_normal((height, width)), rng.standard_normal(size)
    matrix = np.diag(rng.uniform(1, 2, height))
    expected = np.linalg.solve((matrix + rows @ rows.T)[:size, :size], vector)
    assert dense.factorise(matrix, size, rows)
    dense.substitute(matrix, size, vector)
    assert vector == pytest.approx(expected)


def test_a_matrix_that_is_not_positive_definite_is_refused():
    assert not dense.factorise(np.diag([1.0, 1, 1, -2]), 4, np.ones((4, 1)))
