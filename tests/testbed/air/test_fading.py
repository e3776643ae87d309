from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0

from testbed import Channels
from testbed.air.fading import Fading, delay_profile
from tests.air import air_settings

COUNT = 600
SETTINGS = air_settings(Channels([], np.zeros((COUNT, 0)), np.ones(COUNT)))
LAGS_S = np.array([0, 0.015, 0.038, 0.06])
CLARKE = j0(2 * np.pi * 10 * LAGS_S)


def each_link(*ends_hz):
    return {("source", name): ends_hz for name in SETTINGS.destinations}


def factors(seconds, hertz=0.0, **changes):
    """Return each link's factor at these times, (COUNT, times)."""
    fading = Fading(replace(SETTINGS, **changes))
    turned = np.exp(-2j * np.pi * hertz * fading.delays_s)
    return np.array([fading.paths(1 + m, 0, seconds).gains @ turned for m in range(COUNT)])


@pytest.mark.parametrize(
    ("changes", "correlation"),
    [
        ({"doppler_hz": 10.0}, CLARKE),
        ({"doppler_hz": each_link(0.0, 10.0)}, CLARKE),
        ({"doppler_hz": each_link(10.0, 10.0)}, CLARKE**2),
        ({"doppler_hz": each_link(10.0, 0.0), "still_share": 0.6}, 0.6 + 0.4 * CLARKE),
    ],
    ids=["all links", "one end", "both ends", "partly still"],
)
def test_fading_starts_at_the_given_gain_and_decorrelates_as_clarkes_model_says(
    changes, correlation
):
    gains = factors(np.append(0, np.add.outer([5, 7, 9, 11], LAGS_S)), **changes)
    assert gains[:, 0] == pytest.approx(1, abs=1e-5)
    later = gains[:, 1:].reshape(-1, LAGS_S.size)
    assert np.mean(later * later[:, :1].conj(), axis=0) == pytest.approx(correlation, abs=0.07)
    rayleigh_share = 1 - changes.get("still_share", 0) ** 2
    assert np.var(abs(later) ** 2) == pytest.approx(rayleigh_share, rel=0.2)


def test_a_long_linear_predictor_learns_sixteen_sinusoids_and_not_the_default():
    def error(**changes):
        fading = Fading(replace(SETTINGS, doppler_hz=10.0, **changes))
        gains = fading.paths(1, 0, np.arange(600) * 0.05).gains[:, 0]
        past = np.lib.stride_tricks.sliding_window_view(gains[:-1], 32)
        return np.mean(abs(past @ np.linalg.lstsq(past, gains[32:])[0] - gains[32:]) ** 2)

    assert error(sinusoids=16) < 1e-6
    assert error() > 0.3


@pytest.mark.parametrize("paths", [4, 10])
def test_echoes_keep_the_gain_at_mid_band_and_the_mean_power_and_have_the_given_spread(paths):
    middle, near, far = (
        factors(np.zeros(1), hertz, delay_spread_s=3e-7, paths=paths) for hertz in (0, 1e4, 1.3e6)
    )
    assert middle == pytest.approx(1)
    assert np.std(near) == pytest.approx(2 * np.pi * 1e4 * 3e-7, rel=0.1)
    assert np.mean(abs(far) ** 2) == pytest.approx(1, abs=0.12)
    powers, _ = delay_profile(3e-7, paths)
    assert np.count_nonzero(np.diff(powers) < 0) == paths - 1


def test_a_seed_gives_the_fading_that_stored_runs_had():
    settings = replace(SETTINGS, room_seed=3, doppler_hz=10.0, delay_spread_s=5e-7, sinusoids=16)
    fading = Fading(settings)
    assert fading.paths(1, 0, np.ones(1)).gains.sum() == pytest.approx(
        -0.331540 + 1.413668j, abs=1e-5
    )
