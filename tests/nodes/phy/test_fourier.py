import numpy as np
import pytest

from nodes.phy.fourier import fft, ifft
from tests.signals import noise


@pytest.mark.parametrize("shape", [(12_800,), (4101,), (600,), (3, 4096)])
@pytest.mark.parametrize(("dtype", "error"), [(np.complex64, 2e-6), (np.complex128, 1e-12)])
def test_the_transforms_are_numpys_in_the_precision_that_is_given(shape, dtype, error):
    values = noise(np.random.default_rng(0), np.prod(shape)).reshape(shape).astype(dtype)
    for ours, theirs in [(fft, np.fft.fft), (ifft, np.fft.ifft)]:
        found, wanted = ours(values), theirs(values.astype(complex))
        assert found.dtype == dtype
        assert abs(found - wanted).max() < error * abs(wanted).max()
