import numpy as np
import pytest

from nodes.phy.lock import BURSTS_REMEMBERED, SourceTracker
from nodes.phy.waveform import Waveform
from tests.signals import FRAME, first_burst, with_noise

WAVEFORM = Waveform(FRAME)


def observe(tracker, rng, gain, arrival=37.4, amplitude=1.0):
    _, u = first_burst(int(rng.integers(1000)))
    window = with_noise(rng, gain * amplitude * WAVEFORM.modulate(u, 0, arrival))
    tracker.observe(WAVEFORM.spectrum(window, 0), amplitude)


def locked(rng, gain):
    tracker = SourceTracker(WAVEFORM)
    for _ in range(BURSTS_REMEMBERED):
        observe(tracker, rng, gain)
    return tracker


def test_a_link_at_minus_10_db_is_recovered_with_the_theoretical_variance():
    rng, gain = np.random.default_rng(0), np.sqrt(0.1) * np.exp(2j)
    locks = [locked(rng, gain).lock for _ in range(40)]
    deviation = np.sqrt(1 / (2 * 0.1 * 1024 * BURSTS_REMEMBERED))  # of the phase, and of f / |f|
    for errors in (
        [np.angle(lock.phasor / gain) for lock in locks],
        [lock.f / abs(gain) - 1 for lock in locks],
    ):
        assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(deviation, rel=0.3)
    assert np.mean([lock.arrival for lock in locks]) == pytest.approx(37.4, abs=0.03)


def test_the_data_do_not_pull_the_timing_of_a_strong_link():
    rng = np.random.default_rng(1)
    for _ in range(10):
        tracker = SourceTracker(WAVEFORM)
        observe(tracker, rng, 1000.0)
        assert tracker.lock.arrival == pytest.approx(37.4, abs=0.001)


def test_f_is_for_a_source_of_amplitude_one():
    rng, tracker = np.random.default_rng(2), SourceTracker(WAVEFORM)
    for amplitude in (0.1, 0.3, 1e-4):  # the last is lost in the noise, and must not count
        observe(tracker, rng, 100.0, amplitude=amplitude)
    assert tracker.lock.f == pytest.approx(100, rel=0.005)


def test_the_lock_outlasts_missed_bursts_and_then_ends():
    rng = np.random.default_rng(3)
    tracker = locked(rng, 10.0)
    for _ in range(BURSTS_REMEMBERED - 1):
        observe(tracker, rng, 0.0)
    assert tracker.lock.f == pytest.approx(10, rel=0.02)
    observe(tracker, rng, 0.0)
    assert tracker.lock is None
