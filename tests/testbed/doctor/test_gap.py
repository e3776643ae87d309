import numpy as np
import pytest

from testbed.doctor.gap import beam_loss_db


def test_the_expected_loss_is_that_of_random_phases():
    variances = [0.1, 0.5, 0.3]
    phases = np.sqrt([0, *variances]) * np.random.default_rng(0).standard_normal((100_000, 4))
    kept = np.mean(np.abs(np.exp(1j * phases).mean(axis=1)) ** 2)
    assert beam_loss_db(variances) == pytest.approx(-10 * np.log10(kept), abs=0.01)
