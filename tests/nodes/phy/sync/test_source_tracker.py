"""A relay's tracker, against a source whose time, frequency and phase are planted."""

import numpy as np
import pytest

from nodes.phy.burst import tracking_burst
from nodes.phy.sync.acquisition import Tolerance
from nodes.phy.sync.source_tracker import COASTING_CYCLES, SourceTracker
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from nodes.phy.window import Sync, Window
from tests.signals import FRAME, first_burst, with_noise

RATE = 1_000_000
CARRIER = 1800.2
WAVEFORM = SingleCarrierModem(FRAME)
FREE_RUNNING = Tolerance(4000, 9000 / RATE)


class Link:
    """A source that is `cfo_hz` off, with its samples sliding to match, and a tracker on it."""

    def __init__(self, seed, snr_db, *, cfo_hz=0.0, lag=37.4, linewidth_hz=0.0):
        self.rng = np.random.default_rng(seed)
        self.gain, self.cfo, self.lag = 10 ** (snr_db / 20), cfo_hz / RATE, lag
        self.step = np.sqrt(2 * np.pi * linewidth_hz / RATE)
        self.tracker, self.sync = SourceTracker(FRAME, WAVEFORM, RATE), Sync(CARRIER)
        self.cycle, self.walked = 0, self.rng.uniform(0, 7)

    def hear(self, amplitude=1.0, data=False, heard=1.0):
        """Return the lock, and the true phase at the second burst."""
        self.cycle += 1
        nominal = FRAME.first_window(self.cycle)
        placed = round(self.sync.lag_at(nominal))
        tick, arrival = nominal + placed, self.true_lag - placed
        walk = np.array([self.walked])
        if self.step:
            walk = walk + self.step * self.rng.standard_normal(FRAME.cycle).cumsum()
        self.walked = walk[-1]
        phases = walk + 2 * np.pi * self.cfo * (tick + np.arange(FRAME.cycle))
        burst = first_burst(self.cycle)[1] if data else tracking_burst(FRAME)
        envelope = np.zeros(3 * FRAME.window, complex)
        envelope[FRAME.window + round(arrival) :][: FRAME.window] = WAVEFORM.envelope(
            burst, arrival - round(arrival)
        )
        carrier = 2 * np.pi * FRAME.waveform.offset * (tick + np.arange(FRAME.window))
        turned = np.exp(1j * (carrier + phases[: FRAME.window]))
        signal = envelope[FRAME.window : -FRAME.window] * turned
        samples = with_noise(self.rng, heard * self.gain * amplitude * signal)
        window = Window(samples, tick, nominal, placed)
        self.sync, lock = self.tracker.observe(window, self.sync, amplitude, data, FREE_RUNNING)
        second = phases[FRAME.burst + FRAME.gap :][: FRAME.window]
        return lock, (second[1:].mean() + second[:-1].mean()) / 2

    @property
    def true_lag(self):
        return self.lag - FRAME.first_window(self.cycle) * self.cfo / CARRIER

    def settle(self, bursts=8):
        return [self.hear() for _ in range(bursts)][-1][0]

    def phase_errors(self, bursts):
        locks = [self.hear() for _ in range(bursts)]
        errors = [np.angle(lock.phasor * np.exp(-1j * phase)) for lock, phase in locks]
        return np.array(errors), locks[-1][0]


@pytest.mark.parametrize(("cfo_hz", "lag"), [(7200, -1100.3), (-5208, 3000.6), (39, 0.5)])
def test_a_free_running_source_at_minus_10_db_is_found_and_followed(cfo_hz, lag):
    """5,208 Hz is the period of the pilots, and 39 Hz lies halfway between two bins."""
    link = Link(0, -10, cfo_hz=cfo_hz, lag=lag)
    link.settle(12)
    assert link.sync.cfo * RATE == pytest.approx(cfo_hz, abs=0.5)
    assert link.sync.lag == pytest.approx(link.true_lag, abs=0.1)
    assert np.abs(link.phase_errors(5)[0]).max() < 0.15


@pytest.mark.parametrize("linewidth_hz", [0.02, 0.5])
def test_the_phase_noise_is_learnt_and_the_prediction_is_as_good_as_it_allows(linewidth_hz):
    link = Link(1, 20, cfo_hz=3000, linewidth_hz=linewidth_hz)
    link.settle(30)
    errors, lock = link.phase_errors(100)
    # A random walk from the end of one burst to the mean of the next, had the end been known.
    least = 2 * np.pi * linewidth_hz * (FRAME.gap + FRAME.burst / 3) / RATE
    assert np.mean(errors**2) == pytest.approx(1.1 * least, rel=0.35)
    assert lock.phase_variance == pytest.approx(1.1 * least, rel=0.25)


def test_f_is_recovered_with_the_theoretical_variance():
    link = Link(2, -10)
    link.settle(2)
    locks = [link.settle(8) for _ in range(50)]
    theory = 1 / (2 * FRAME.symbols)
    assert np.mean([(lock.f - link.gain) ** 2 for lock in locks]) == pytest.approx(
        theory / 8, rel=0.45
    )
    assert locks[-1].f_variance == pytest.approx(theory, rel=0.05)


def test_a_fading_link_is_forwarded_with_its_phase_as_it_came():
    """Its phase swings through each fade, and the oscillator's frequency stays."""
    link, errors = Link(6, 30, cfo_hz=3000), []
    for cycle in range(100):
        turns = 2 * np.pi * cycle * FRAME.cycle / RATE * np.array([2.1, -1.7])
        fade = np.exp(1j * turns) @ [0.7, 0.6]
        lock, phase = link.hear(heard=fade, data=cycle > 1)
        if cycle > 10:
            errors.append(np.angle(lock.phasor * np.exp(-1j * phase) / fade))
            assert lock.f == pytest.approx(link.gain * abs(fade), rel=0.05)
    assert np.abs(errors).max() < 0.05
    assert lock.phase_variance < 1e-3


def test_in_fading_the_oscillators_noise_is_still_learnt():
    link = Link(7, 30, linewidth_hz=0.2)
    locks = [link.hear(heard=1 + 0.5 * np.sin(cycle))[0] for cycle in range(70)]
    least = 2 * np.pi * 0.2 * (FRAME.gap + FRAME.burst * 2 / 3) / RATE
    assert locks[-1].phase_variance == pytest.approx(least, rel=0.5)


def test_unknown_data_do_not_pull_the_timing_of_a_strong_link():
    link = Link(3, 60)
    link.settle(2)
    for _ in range(8):
        link.hear(data=True)
    assert link.sync.lag == pytest.approx(link.true_lag, abs=0.002)


def test_f_is_for_a_source_of_amplitude_one():
    link = Link(4, 40)
    locks = [link.hear(amplitude)[0] for amplitude in (0.1, 0.3, 1e-4)]  # the last is lost in noise
    assert locks[-1].f == pytest.approx(100, rel=0.005)


def test_the_lock_outlasts_missed_bursts_then_ends_and_is_found_again_elsewhere():
    link = Link(5, 10, cfo_hz=2000)
    link.settle()
    held = [link.hear(heard=0)[0] is not None for _ in range(COASTING_CYCLES + 2)]
    assert held[: COASTING_CYCLES - 1] == [True] * (COASTING_CYCLES - 1)
    assert held[-2:] == [False, False]
    link.cfo, link.lag = -4000 / RATE, 900.0
    assert link.settle(3).f == pytest.approx(link.gain, rel=0.05)
    assert link.sync.cfo * RATE == pytest.approx(-4000, abs=0.5)


def test_noise_alone_gives_no_lock():
    link = Link(6, 0)
    assert [link.hear(heard=0)[0] for _ in range(10)] == [None] * 10


@pytest.mark.parametrize(("snr_db", "lost"), [(25, 1), (0, -1), (10, 8)])
def test_a_slip_is_counted_once_and_followed_at_once(snr_db, lost):
    link = Link(7, snr_db, cfo_hz=3000)
    link.settle()
    link.lag -= lost
    lock, _ = link.hear(data=True)
    assert lock is not None
    assert link.sync.lag == pytest.approx(link.true_lag, abs=0.15)
    link.settle()
    assert link.tracker.slips == 1


def test_noise_is_not_taken_for_a_slip():
    link = Link(8, -12)
    link.settle()
    for _ in range(60):
        link.hear(data=True)
    assert link.tracker.slips == 0
