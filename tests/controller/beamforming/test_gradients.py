import numpy as np
import pytest
from scipy.optimize import approx_fprime

from controller.beamforming import Channels, PowerLimits, Weights, powers
from controller.beamforming.amplitudes import Amplitudes
from controller.beamforming.gradients import penalise, receive, set_gradient
from controller.beamforming.model import subcarrier_snr
from controller.beamforming.problem import normalise
from tests.controller.beamforming.networks import network, random_weights


def test_the_variables_give_the_models_snr_and_powers_and_their_gradient():
    rng, band = np.random.default_rng(0), Channels.stack([network(seed, 2, 3) for seed in (0, 1)])
    amplitudes = Amplitudes(normalise(band, PowerLimits(total=2)))
    links = amplitudes.links
    x = amplitudes.variables(Weights.stack([random_weights(rng, 2) for _ in range(2)])) / 30
    by_snr = rng.random((2, 3))

    def by_the_model(x):
        weights = amplitudes.weights(x)
        excess = powers(band, weights).total / 2 - 1
        assert excess > 0
        return np.sum(by_snr * subcarrier_snr(band, weights)) - 3 * excess**2 / 2

    x[[12, 25]] = 0.9, -0.7  # each subband's α1
    got, gradient = receive(links, x), np.zeros_like(x)
    set_gradient(links, x, got, by_snr, gradient)
    penalty = penalise(links, x, 3.0, gradient)
    assert np.sum(by_snr * got.snr) - penalty == pytest.approx(by_the_model(x))
    assert gradient == pytest.approx(approx_fprime(x, by_the_model), rel=1e-3, abs=1e-3)
