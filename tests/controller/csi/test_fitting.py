"""The pass over the soundings, against a Gaussian process's formulas on whole matrices."""

import weakref

import numpy as np
import pytest

from controller.csi.fitting import MotionFit
from controller.csi.motion import MODELS, Sampling, covariance
from tests.signals import noise


@pytest.mark.parametrize("count", [1, 2, 28])
def test_uneven_soundings_give_each_model_its_exact_prediction_and_likelihood(count):
    rng, power, n, ahead_s = np.random.default_rng(count), 2.0, 0.5, 0.017
    ages_s = np.append(0, rng.uniform(0.01, 0.05, count - 1).cumsum())[::-1].round(6)
    lengths, y = rng.choice([384, 1152], count), 1 + noise(rng, count, 1e-3).astype(complex)
    when = np.arange(1), np.arange(count), Sampling(ages_s, lengths), np.arange(MODELS)
    fit = MotionFit(*when, y[:, None], np.array([power / n]), np.array([n]))

    among = power * covariance(abs(np.subtract.outer(ages_s, ages_s))) + np.diag(n / lengths)
    inverses = np.linalg.inv(among)
    evidence = -(inverses @ y @ y.conj()).real - np.linalg.slogdet(among)[1]
    assert np.ptp(fit.evidence()[:, 0] - evidence) < 0.01
    for model in range(MODELS):
        at_zero, *towards = power * covariance(np.append(0, ages_s + ahead_s))[model]
        taps = np.linalg.solve(among[model], towards)
        (mean,), (variance,) = fit.at(ahead_s, np.eye(MODELS)[:, [model]])
        assert mean == pytest.approx(taps @ y, abs=1e-4)
        assert variance == pytest.approx(at_zero - taps @ towards, rel=1e-3)
        assert fit.inverse_covariances(np.eye(MODELS)[:, [model]])[0] == pytest.approx(
            inverses[model], abs=1e-3
        )


def test_a_sampling_is_freed_at_once_since_a_run_seldom_has_a_full_collection():
    sampling = Sampling([0.02, 0.0], [384, 384])
    sampling.towards(0.02)
    left = weakref.ref(sampling)
    del sampling
    assert left() is None
