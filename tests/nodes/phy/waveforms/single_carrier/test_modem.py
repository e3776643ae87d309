import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.peaks import peak_delay
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from tests.signals import FRAME, db, first_burst, with_noise

WAVEFORM = SingleCarrierModem(FRAME)
_, U = first_burst()


def error_db(window, tick, arrival=0.0, waveform=WAVEFORM):
    return db(mean_power(waveform.symbols(waveform.spectrum(window, tick), arrival) - U))


def test_the_matched_filter_divides_the_noise_by_the_samples_in_a_symbol():
    window = with_noise(np.random.default_rng(0), np.zeros(FRAME.window), power=3.0)
    symbols = WAVEFORM.symbols(WAVEFORM.spectrum(window, 0), 0)
    assert mean_power(symbols) == pytest.approx(3.0, rel=0.05)


@pytest.mark.parametrize("tick", [0, 1_800_000_000_000_003])
def test_the_phase_follows_absolute_ticks_and_not_the_window(tick):
    opened_early = np.roll(WAVEFORM.modulate(U, tick), 7)
    assert error_db(opened_early, tick - 7, arrival=7) < -70


def test_leakage_30_db_above_the_signal_does_no_harm():
    leakage = np.full(FRAME.window, 10 ** (30 / 20), np.complex64)
    leakage[:40] = 0  # a transmitter's leakage begins with its burst
    assert error_db(WAVEFORM.modulate(U, 0) + leakage, 0) < -50


def test_a_known_tuning_error_is_taken_out():
    error, tick = 300 / 1e6, 123_456_789
    turned = WAVEFORM.modulate(U, tick) * np.exp(
        -2j * np.pi * error * (tick + np.arange(FRAME.window))
    )
    assert error_db(turned, tick, waveform=SingleCarrierModem(FRAME, error)) < -60
    assert error_db(turned, tick) > -3


def test_the_correlation_peaks_at_a_planted_delay():
    spectrum = WAVEFORM.spectrum(WAVEFORM.modulate(U, 0, -83.3), 0)
    found = peak_delay(WAVEFORM.correlate(spectrum, WAVEFORM.template(U)))
    assert found == pytest.approx(-83.3, abs=0.02)
