import numpy as np
import pytest

from testbed.channels.series import interpolated


def test_a_phasor_with_ten_points_to_a_turn_is_followed_within_half_a_percent():
    times, wanted = np.arange(30) / 10, np.linspace(0.1, 2.8, 500)
    found = interpolated(times, np.exp(2j * np.pi * times), wanted)
    assert abs(found - np.exp(2j * np.pi * wanted)).max() < 0.005


def test_a_step_is_not_overshot_and_the_ends_are_held():
    wanted = np.linspace(-1, 6, 7001)
    found = interpolated(np.array([0, 1, 1.01, 5]), np.array([1j, 1j, 0, 0]), wanted)
    assert found[wanted <= 1] == pytest.approx(1j)
    assert found[wanted >= 1.01] == pytest.approx(0)
    assert (np.diff(found.imag) <= 1e-12).all()
