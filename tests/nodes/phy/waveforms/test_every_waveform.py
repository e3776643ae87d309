"""What every waveform must do, through the interface alone."""

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.burst import tracking_burst
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.single_carrier import SingleCarrier
from tests.signals import db

FORMATS = [
    FrameFormat(),
    FrameFormat(
        waveform=SingleCarrier(samples_per_symbol=7, roll_off=0.2, offset=-0.137), margin=350
    ),
    FrameFormat(groups=2, waveform=Ofdm(subcarriers=300, fft_size=512, prefix=36)),
]
pytestmark = pytest.mark.parametrize("frame", FORMATS)


@pytest.mark.parametrize(("delay", "cfo"), [(0, 0), (0.37, 0), (-41.5, 1e-3), (150.25, -2e-3)])
def test_symbols_come_back_from_any_delay_and_carrier_offset(frame, delay, cfo):
    u = tracking_burst(frame)
    window = frame.modem().modulate(u, 1001, delay, cfo)
    # Off tune, a subcarrier lies on the LO, and loses what is taken for leakage.
    allowed_db = -42 if cfo and frame.subcarriers > 1 else -70
    assert db(mean_power(frame.modem().demodulate(window, 1001, delay, cfo) - u)) < allowed_db


def test_samples_have_the_power_of_their_symbols(frame):
    energy = mean_power(frame.modem().modulate(tracking_burst(frame), 0, 0, 0)) * frame.window
    assert energy / frame.burst == pytest.approx(1, abs=1e-4 if frame.subcarriers == 1 else 5e-3)


def test_the_signal_stays_in_its_band_and_fills_it(frame):
    power = abs(np.fft.fft(frame.modem().modulate(tracking_burst(frame), 0, 0, 0))) ** 2
    low, high = frame.waveform.band
    inside = np.minimum(np.fft.fftfreq(frame.window) - low, high - np.fft.fftfreq(frame.window))
    assert db(power[inside < -1e-3].sum() / power.sum()) < -80
    edge = 0.05 if frame.subcarriers == 1 else 0.2  # OFDM's band includes its filter's skirts
    assert db(power[inside < edge * (high - low)].sum() / power.sum()) > -30


def test_a_format_is_stored_as_plain_keys_and_read_back(frame):
    assert not any(isinstance(value, dict) for value in frame.stored().values())
    assert FrameFormat.from_stored(frame.stored()) == frame
