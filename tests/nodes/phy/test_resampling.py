import numpy as np
import pytest
from scipy import fft

from nodes.arrays import mean_power
from nodes.phy.burst import tracking_burst
from nodes.phy.frame import FrameFormat
from nodes.phy.resampling import stretched_ifft
from tests.signals import db, noise

CARRIER = 431.0  # cycles per tick


@pytest.mark.parametrize("stretch", [1e-5, -3e-4, 1e-2])
def test_a_stretch_reads_a_pulse_between_its_samples_however_far_they_slide(stretch):
    def pulse(ticks):
        return np.exp(-(((ticks - 4000) / 1200) ** 2) + 2j * np.pi * 0.45 * ticks)

    ticks = np.arange(8000.0)
    read = stretched_ifft(fft.fft(pulse(ticks).astype(np.complex64)), stretch, 3900, 0.5, 1e-4)
    assert np.abs(read - pulse(ticks - stretch * (ticks - 3900))).max() < 1e-3


def on_another_clock(frame, window, error):
    """Return a window as a radio takes it whose oscillator is slow by `error`, by the exact sum."""
    ticks, bins = np.arange(frame.window), fft.fft(window)
    from_centre = ticks - frame.window / 2
    used = np.flatnonzero(abs(bins) > 1e-4 * abs(bins).max())
    waves = np.exp(2j * np.pi * np.outer(ticks + error * from_centre, used / frame.window))
    return waves @ bins[used] / frame.window * np.exp(2j * np.pi * error * CARRIER * from_centre)


def test_the_modem_applies_and_removes_the_slide_that_comes_with_a_carrier_offset():
    frame, error = FrameFormat(groups=4, margin=256), 2e-4
    u, cfo = tracking_burst(frame), error * (CARRIER + frame.waveform.offset)
    heard = on_another_clock(frame, frame.modem().modulate(u, 0), error)
    modem = frame.modem(carrier=CARRIER)
    assert db(mean_power(frame.modem().demodulate(heard, 0, 0, cfo) - u)) > -40
    assert db(mean_power(modem.demodulate(heard, 0, 0, cfo) - u)) < -50
    assert db(mean_power(modem.modulate(u, 0, 0, cfo) - heard)) < -50


def test_a_negligible_slide_is_left_alone():
    frame, cfo = FrameFormat(), 1e-6 * CARRIER
    window = noise(np.random.default_rng(0), frame.window)
    plain, knowing = frame.modem(), frame.modem(carrier=CARRIER)
    assert np.array_equal(knowing.spectrum(window, 0, cfo), plain.spectrum(window, 0, cfo))
