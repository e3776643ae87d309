import numpy as np
import pytest

from testbed.air.oscillator import Oscillator, Quality
from testbed.air.resampling import delayed

RATE, CARRIER_HZ = 1_000_000, 1.8e9


def oscillator(name="a", **quality):
    return Oscillator(name, Quality(**quality), CARRIER_HZ, RATE, 0, 0)


def test_one_error_moves_the_carrier_and_the_samples_alike():
    errors = []
    for name in "abcdefgh":
        each = oscillator(name, free_running=True, frequency_error=2e-6)
        carrier = each.carrier(0, 10_000)
        errors.append(
            np.angle(np.vdot(carrier[:-1], carrier[1:])) / (2 * np.pi) * RATE / CARRIER_HZ
        )
        assert each.lead(RATE) == pytest.approx(errors[-1] * RATE, rel=1e-3)
    assert 1e-6 < np.abs(errors).max() <= 2e-6


def test_the_phase_walks_as_its_linewidth_says():
    phases = np.unwrap(np.angle(oscillator(linewidth_hz=2.0).carrier(0, 4 * RATE)[::2560]))
    assert np.var(np.diff(phases)) == pytest.approx(2 * np.pi * 2.0 * 2560 / RATE, rel=0.12)


def test_the_frequency_walks_as_its_deviation_says():
    each, step_s = oscillator(frequency_walk_hz=3.0), 0.0128
    turns = np.array([each.lead(n * step_s * RATE) for n in range(800)]) * CARRIER_HZ / RATE
    assert np.var(np.diff(turns, 2) / step_s) == pytest.approx(3.0**2 * step_s * 2 / 3, rel=0.2)


def test_resampling_reads_a_pulse_where_the_other_clock_has_it():
    def pulse(ticks):
        return np.exp(-(((ticks - 6000) / 1800) ** 2) + 2j * np.pi * 0.37 * ticks)

    ticks = np.arange(12_000.0)
    wanted = pulse(ticks - 0.3 - 4e-5 * (ticks - 6000))
    assert np.abs(delayed(pulse(ticks).astype(np.complex64), 0.3, 4e-5) - wanted).max() < 1e-3
