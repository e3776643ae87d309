import numpy as np
import pytest

from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    check_limits,
    fit_to_limits,
    powers,
)
from tests.controller.beamforming.networks import network, random_weights

CHANNELS = Channels(f=[1, 1j], g=[[1, 1]], d=[1])
WEIGHTS = Weights(w1=[1, 1], w2=[0, 1j], alpha1=1, alpha3=1j, alpha4=0)
USED = {"per_relay": 4.0, "relay_sum": 6.0, "source": 4.0, "total": 16.0}  # the relays send 2 and 4


def test_the_papers_shares_are_a_half_a_third_and_a_fifteenth():
    assert PowerLimits.paper(30) == PowerLimits(total=30, source=15, relay_sum=10, per_relay=2)


@pytest.mark.parametrize("name", USED)
def test_a_limit_exceeded_by_more_than_a_billionth_is_named(name):
    check_limits(CHANNELS, PowerLimits(**{name: USED[name] * (1 - 0.5e-9)}), WEIGHTS)
    with pytest.raises(ValueError, match=f"exceed the {name} limit"):
        check_limits(CHANNELS, PowerLimits(**{name: USED[name] * (1 - 2e-9)}), WEIGHTS)


def test_each_relay_is_held_to_its_own_limit():
    check_limits(CHANNELS, PowerLimits(per_relay=[2, 4]), WEIGHTS)
    with pytest.raises(ValueError, match="per_relay limit at index 1"):
        check_limits(CHANNELS, PowerLimits(per_relay=[4, 2]), WEIGHTS)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (Weights([1, np.nan], [0, 0], 1, 0, 0), "weights.w1 must be finite"),
        (Weights([1, 1], [0, 0], 1, 0, np.inf), "weights.alpha4 must be finite"),
        (Weights([1], [0], 1, 0, 0), "for each relay"),
        (Weights([1e200, 0], [0, 0], 1, 0, 0), "exceed"),
        (None, "weights must be a Weights"),
    ],
)
def test_weights_that_cannot_be_sent_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        check_limits(CHANNELS, PowerLimits.paper(100), weights)


@pytest.mark.parametrize("name", USED)
@pytest.mark.parametrize("value", [0, -3, np.nan, np.inf, "20 dBm"])
def test_a_limit_that_is_not_a_positive_number_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        PowerLimits(**{name: value})


@pytest.mark.parametrize("name", USED)
def test_fitting_lands_on_the_limit_that_was_exceeded(name):
    fitted = fit_to_limits(CHANNELS, PowerLimits(**{name: USED[name] / 3}), WEIGHTS)
    assert np.max(getattr(powers(CHANNELS, fitted), name)) == pytest.approx(USED[name] / 3)


@pytest.mark.parametrize("seed", range(5))
def test_fitted_weights_keep_all_limits_and_their_phases(seed):
    channels, weights = network(seed), random_weights(np.random.default_rng(seed), 4)
    limits = PowerLimits(total=1, source=0.9, relay_sum=0.3, per_relay=[0.01, 0.1, 0.2, 1])
    fitted = fit_to_limits(channels, limits, weights)
    check_limits(channels, limits, fitted)
    assert np.angle(fitted.w1) == pytest.approx(np.angle(weights.w1))
    assert fitted.w2 / fitted.w1 == pytest.approx(weights.w2 / weights.w1)


def test_fitting_leaves_feasible_weights_alone():
    fitted = fit_to_limits(CHANNELS, PowerLimits.paper(100), WEIGHTS)
    for name, value in vars(WEIGHTS).items():
        assert np.array_equal(getattr(fitted, name), value)
