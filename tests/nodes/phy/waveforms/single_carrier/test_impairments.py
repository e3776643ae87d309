"""Each disturbance is planted in a relayed burst, with its power taken from the samples."""

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.impairments import HeardBurst
from nodes.phy.levels import split_noise
from nodes.phy.protocols.alamouti import source_slots
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from tests.signals import FRAME, first_burst, noise

WAVEFORM = SingleCarrierModem(FRAME)
_, U = first_burst()
CLEAN = source_slots(U, 12.0, 16j)


def impairments(heard, expected_noise):
    return FRAME.waveform.impairments(FRAME, [HeardBurst(heard, U, 2, expected_noise)], True)[0]


def late():
    return WAVEFORM.symbols(WAVEFORM.template(CLEAN), 0.4)


def compressed():
    envelope = WAVEFORM.envelope(CLEAN)
    return WAVEFORM.symbols(WAVEFORM.matched(envelope * (1 - np.abs(envelope) ** 2 / 2000)), 0.0)


def jammed():
    on = np.arange(U.size) // 480 % 3 == 0
    return CLEAN + on * noise(np.random.default_rng(1), U.size, 9.0)


@pytest.mark.parametrize(
    ("cause", "plant"), [("timing", late), ("distortion", compressed), ("interference", jammed)]
)
def test_a_disturbance_is_told_from_the_others_and_from_noise(cause, plant):
    planted = plant()
    gain = np.vdot(CLEAN, planted) / np.vdot(CLEAN, CLEAN)
    power = mean_power(planted - gain * CLEAN)
    found = impairments(planted + noise(np.random.default_rng(0), U.size), 1.0)
    assert power > 2
    for name in ("timing", "distortion", "interference"):
        assert getattr(found, name) == pytest.approx(power * (name == cause), abs=0.12 * power)
    assert found.noise == pytest.approx(1, abs=0.07)
    assert found.signal == pytest.approx(400 * abs(gain) ** 2, rel=0.01)


def test_a_turning_phase_is_wander_and_not_noise():
    turning = np.exp(1j * np.linspace(-0.2, 0.2, U.size))
    found = impairments(CLEAN * turning + noise(np.random.default_rng(0), U.size), 1.0)
    assert found.wander == pytest.approx(400 * np.var(turning), rel=0.05)
    assert found.noise == pytest.approx(1, abs=0.06)


def test_the_floor_of_plain_noise_is_its_mean_with_the_theoretical_variance():
    powers = np.random.default_rng(2).gamma(48, 1 / 48, (300, 64))
    floors = np.array([split_noise(row, 48)[0] for row in powers])
    assert floors.mean() == pytest.approx(1, abs=0.004)
    assert floors.var() == pytest.approx(1 / 3072, rel=0.3)


@pytest.mark.parametrize("slope", [0.0, -1.0, 1.0])
@pytest.mark.parametrize(("place", "sign"), [(slice(96), 1), (slice(-96, None), -1), (slice(0), 0)])
def test_settling_is_the_wander_at_a_bursts_start_less_that_at_its_end(place, sign, slope):
    gain = np.exp(1j * np.linspace(0, slope, U.size))
    gain[place] = 0
    found = impairments(CLEAN * gain + noise(np.random.default_rng(0), U.size), np.inf)
    share = 96 / U.size
    assert found.settling == pytest.approx(400 * sign * share * (1 - 2 * share), abs=0.3)
