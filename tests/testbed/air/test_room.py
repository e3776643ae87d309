from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0

from testbed import Channels
from testbed.air.frontend import Burst
from testbed.air.room import Room
from tests.air import RATE, air_settings

COUNT = 600
SETTINGS = air_settings(Channels([0], np.zeros((COUNT, 1)), np.ones(COUNT)))


def gains(room, tick, frequency):
    """Return each destination's gain for a tone around `tick`."""
    tone = np.exp(2j * np.pi * frequency * np.arange(512)).astype(np.complex64)
    room.forget(1 << 40)
    room.add("source", Burst(tick - 256, tone * np.hanning(512).astype(np.float32), 0.0))
    return np.array([room.at_antenna(n, tick, 1)[0] for n in SETTINGS.destinations]) / tone[256]


def test_fading_starts_at_the_given_gain_and_decorrelates_as_clarkes_model_says():
    room = Room(replace(SETTINGS, doppler_hz=10.0))
    assert gains(room, 0, 0.2) == pytest.approx(1, abs=0.01)
    for seconds in (0.015, 0.06):
        later = gains(room, round(seconds * RATE), 0.2)
        assert later.mean() == pytest.approx(j0(2 * np.pi * 10 * seconds), abs=0.1)
        assert np.mean(np.abs(later) ** 2) == pytest.approx(1, abs=0.12)


def test_echoes_keep_the_gain_at_mid_band_and_have_the_given_spread():
    room = Room(replace(SETTINGS, delay_spread_s=0.5e-6))
    assert gains(room, 0, 0.2) == pytest.approx(1, abs=0.01)
    assert np.std(gains(room, 0, 0.25)) == pytest.approx(2 * np.pi * 50e3 * 0.5e-6, rel=0.1)
