"""What every waveform must do, through the interface alone."""

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.single_carrier import SingleCarrier
from tests.signals import db, first_burst

_, U = first_burst()
FORMATS = [
    FrameFormat(),
    FrameFormat(
        waveform=SingleCarrier(samples_per_symbol=7, roll_off=0.2, offset=-0.137), margin=350
    ),
]
pytestmark = pytest.mark.parametrize("frame", FORMATS)


@pytest.mark.parametrize(("delay", "cfo"), [(0, 0), (0.37, 0), (-41.5, 1e-3), (150.25, -2e-3)])
def test_symbols_come_back_from_any_delay_and_carrier_offset(frame, delay, cfo):
    window = frame.modem().modulate(U, 1001, delay, cfo)
    assert db(mean_power(frame.modem().demodulate(window, 1001, delay, cfo) - U)) < -70


def test_samples_have_the_power_of_their_symbols(frame):
    energy = mean_power(frame.modem().modulate(U, 0, 0, 0)) * frame.window
    assert energy / frame.waveform.ticks(U.size) == pytest.approx(1, abs=1e-4)


def test_the_signal_stays_in_its_band_and_fills_it(frame):
    power = abs(np.fft.fft(frame.modem().modulate(U, 0, 0, 0))) ** 2
    low, high = frame.waveform.band
    inside = np.minimum(np.fft.fftfreq(frame.window) - low, high - np.fft.fftfreq(frame.window))
    assert db(power[inside < -1e-3].sum() / power.sum()) < -80
    assert db(power[inside < 0.05 * (high - low)].sum() / power.sum()) > -30


def test_a_format_is_stored_as_plain_keys_and_read_back(frame):
    assert not any(isinstance(value, dict) for value in frame.stored().values())
    assert FrameFormat.from_stored(frame.stored()) == frame
