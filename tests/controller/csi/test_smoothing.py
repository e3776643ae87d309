import numpy as np
import pytest

from controller.csi.smoothing import DelayBasis
from nodes.arrays import mean_power
from nodes.phy.waveforms.ofdm import Ofdm
from tests.echoes import response
from tests.signals import noise

WAVEFORM = Ofdm(subcarriers=300, fft_size=512, prefix=36)


def links(rng, spread):
    delays = np.linspace(-1, 3, 10) * spread
    gains = noise(rng, 60).reshape(2, 3, 10) * np.exp(-np.arange(10) / 5) / np.sqrt(3)
    return response(gains, delays, WAVEFORM.frequencies)


def sounded(rng, truth, variance):
    return truth + noise(rng, truth.size).reshape(truth.shape) * np.sqrt(variance[:, None])


def measured(gains, variance):
    return DelayBasis(WAVEFORM.delay_basis(gains, variance))


def is_outgrown(basis, gains, variance):
    return basis.is_outgrown(gains, variance, basis.fit(gains, variance)[0])


@pytest.mark.parametrize(("spread", "most"), [(0, 6), (2.3, 12), (7.7, 26)])
def test_smoothing_leaves_the_share_of_the_noise_that_it_states(spread, most):
    rng, variance = np.random.default_rng(0), np.full((2, 300), 0.1)
    truth = links(rng, spread)
    basis = measured(sounded(rng, truth, variance), variance)
    coefficients, errors = basis.fit(sounded(rng, truth, variance), variance)
    assert coefficients.shape[-1] <= most
    assert errors.sum(axis=-1) == pytest.approx(0.1 * coefficients.shape[-1] / 300)
    error = mean_power(basis.expand(coefficients) - truth)
    assert 0.7 * errors[0].sum() < error < 1.3 * errors[0].sum() + 2e-3  # and the weakest vectors


def test_a_subcarrier_with_an_interferer_is_filled_in_from_its_neighbours():
    rng, variance = np.random.default_rng(1), np.full((2, 300), 0.01)
    variance[0, 100:103] = 100
    truth = links(rng, 2.3)
    gains = sounded(rng, truth, variance)
    basis = measured(gains, variance)
    assert mean_power((basis.expand(basis.fit(gains, variance)[0]) - truth)[0, :, 100:103]) < 2e-3


def test_a_new_echo_outgrows_the_vectors_and_noise_does_not():
    rng, variance = np.random.default_rng(2), np.full((2, 300), 0.01)
    truth = links(rng, 0.4)
    basis = measured(sounded(rng, truth, variance), variance)
    assert not is_outgrown(basis, sounded(rng, truth, variance), variance)
    truth[1, 2] += response(np.array([0.3]), [20], WAVEFORM.frequencies)
    assert is_outgrown(basis, sounded(rng, truth, variance), variance)
