import numpy as np
import pytest
from scipy.stats import kstest, norm

from testbed.air.randomness import Noise


def test_the_noise_is_white_and_gaussian_far_into_its_tails():
    samples = Noise(7, "a").at(12_345, 1_000_000)
    parts = samples.view(np.float32) * 2**0.5
    assert kstest(parts[:100_000], "norm").pvalue > 0.01
    assert np.mean(abs(parts) > 4) == pytest.approx(2 * norm.sf(4), rel=0.3)
    for lag in (1, 2, 3):
        assert abs(np.vdot(samples[lag:], samples[:-lag])) / samples.size < 0.004
    assert abs(np.mean(samples**2)) < 0.005
