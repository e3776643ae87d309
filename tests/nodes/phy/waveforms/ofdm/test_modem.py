import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.burst import tracking_burst
from nodes.phy.frame import FrameFormat
from nodes.phy.levels import TX_PEAK
from nodes.phy.sync.acquisition import Tolerance, acquire
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.window import Sync
from tests.echoes import CARRIER, FRAME, MODEM, heard, paths, response, through
from tests.signals import db

U = tracking_burst(FRAME)


def test_a_plain_fft_finds_the_symbols_on_both_sides_of_an_empty_middle():
    frame = FrameFormat(groups=1, waveform=Ofdm(subcarriers=300, fft_size=512, prefix=36))
    u = tracking_burst(frame)
    first = frame.modem().modulate(u, 0)[frame.margin + 548 :][18:530]
    bins = np.fft.fftshift(np.fft.fft(np.roll(first, -18))) * np.sqrt(300) / 512
    expected = np.insert(u.reshape(300, -1)[:, 1], 150, 0)
    assert db(mean_power(bins[256 - 150 : 256 + 151] - expected)) < -60


def test_echoes_within_the_prefix_are_one_gain_on_each_subcarrier():
    gains = paths(np.random.default_rng(0))
    symbols = MODEM.demodulate(through(MODEM.modulate(U, 0), gains), 0)
    assert db(mean_power(MODEM.rows(symbols) - response(gains)[:, None] * MODEM.rows(U))) < -38


def test_a_carrier_offset_stretches_the_burst_as_a_sample_clock_does():
    cfo, still = 9e3 / 1.92e6, FRAME.modem()
    ticks = np.arange(FRAME.window) - FRAME.window / 2
    fine = np.fft.fft(still.modulate(U, 0))
    slope = np.fft.ifft(fine * 2j * np.pi * np.fft.fftfreq(FRAME.window))
    fast = (np.fft.ifft(fine) + slope * ticks * cfo / CARRIER) * np.exp(2j * np.pi * cfo * ticks)
    errors = [db(mean_power(modem.demodulate(fast, 0, 0, cfo) - U)) for modem in (MODEM, still)]
    assert errors[0] < -40 < -35 < errors[1]


@pytest.mark.parametrize("burst", [U, FRAME.code(3)], ids=["tracking", "code"])
def test_the_back_off_cuts_about_one_sample_in_ten_thousand_or_fewer(burst):
    samples = MODEM.modulate(burst * np.sqrt(FRAME.ceiling(relay=False)), 0)
    assert np.sum(abs(samples) > TX_PEAK) <= 3 < FRAME.burst / 4000
    assert np.sum(abs(samples) * 1.26 > TX_PEAK) > 10  # which 2 dB less would cut


def test_a_search_finds_a_burst_that_is_over_half_a_subcarrier_off_at_minus_ten_decibels():
    rng, cfo = np.random.default_rng(1), 0.62 / 128
    window = heard(rng, np.roll(MODEM.modulate(U, 0, 0.3, cfo), 700), 10.0)
    found = acquire(MODEM, window, Sync(CARRIER), U[None], Tolerance(1000, 0.006))
    assert found.lag == pytest.approx(700.3, abs=0.2)
    assert found.cfo == pytest.approx(cfo, abs=0.1 / FRAME.burst)


def test_a_code_far_below_another_gives_the_right_carrier_offset():
    for seed in range(8):
        samples = MODEM.modulate(0.09 * FRAME.code(0) + FRAME.code(1), 0, 5.0)
        window = heard(np.random.default_rng(seed), samples, 0.5)
        found = acquire(MODEM, window, Sync(CARRIER), FRAME.code(0)[None], None)
        assert abs(found.cfo) < 0.3 / FRAME.burst


@pytest.mark.parametrize("spacings", [[0.1], [-0.35], [0.6], [0.3, -0.2], [0.0, 0.45, -0.55]])
def test_other_radios_los_are_taken_off_the_subcarriers(spacings):
    """Each is 5 dB below the whole signal, and would leave errors of −21 to −6 dB."""
    rng, ticks = np.random.default_rng(4), np.arange(FRAME.window)
    tones = 0.56 * np.exp(2j * np.pi * (np.outer(spacings, ticks) / 128 + rng.random((1, 1))))
    window = heard(rng, MODEM.modulate(U, 0) + tones.sum(axis=0), 1e-3)
    assert db(mean_power(MODEM.demodulate(window.samples, 0) - U)) < -29
