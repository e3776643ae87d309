import numpy as np
import pytest

from nodes.phy.sounding import stands_out
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from nodes.phy.window import Sync, Window
from tests.signals import FRAME, noise, with_noise

WAVEFORM = SingleCarrierModem(FRAME)
APART_50_DB = np.array([0, 316j, -1, 30 * np.exp(1j), 1j])


def heard(rng, gains, delays):
    bursts = (WAVEFORM.modulate(FRAME.code(k), 0, delay) for k, delay in enumerate(delays))
    window = sum(gain * burst for gain, burst in zip(gains, bursts, strict=True))
    return with_noise(rng, window)


def estimate_links(samples, codes, arrival, length=None):
    window, sync = Window(samples, 0, 0, 0), Sync(np.inf, lag=arrival)
    return FRAME.waveform.link_estimator(codes).links(WAVEFORM, window, sync, length)


def find_arrivals(samples, codes):
    return FRAME.waveform.link_estimator(codes).arrivals(WAVEFORM, Window(samples, 0, 0, 0), 0.0)


def test_links_50_db_apart_are_estimated_with_the_theoretical_variance():
    rng = np.random.default_rng(0)
    delays = 21.3 + np.array([0, 0.03, -0.05, 0.04, 0])
    estimates = [estimate_links(heard(rng, APART_50_DB, delays), 5, 21.0) for _ in range(60)]
    squared_errors = np.mean([abs(links.gains - APART_50_DB) ** 2 for links in estimates], axis=0)
    assert squared_errors == pytest.approx(np.full(5, 1 / FRAME.symbols), rel=0.4)
    assert estimates[0].variance == pytest.approx(1 / FRAME.symbols, rel=0.1)


def test_a_remembered_arrival_follows_a_small_change():
    samples = heard(np.random.default_rng(1), APART_50_DB, [40.6] * 5)
    assert estimate_links(samples, 5, 40.0).arrival == pytest.approx(40.6, abs=0.005)


def test_each_delay_is_found_though_links_are_50_db_apart():
    delays = [0, 31.7, -120.2, 32.1, 199.5]
    found = find_arrivals(heard(np.random.default_rng(2), APART_50_DB, delays), 5)
    assert {a.code: a.delay for a in found} == pytest.approx(
        dict(list(enumerate(delays))[1:]), abs=0.1
    )
    assert {a.code: a.snr for a in found} == pytest.approx({1: 1e5, 2: 1, 3: 900, 4: 1}, rel=0.15)


def test_noise_alone_gives_no_arrival_and_no_link():
    rng = np.random.default_rng(3)
    for _ in range(30):
        samples = heard(rng, [0.0], [0.0])
        links = estimate_links(samples, 5, 0.0)
        assert find_arrivals(samples, 5) == []
        assert not stands_out(links.gains, links.variance)


def test_one_link_at_minus_15_db_stands_out():
    gains = noise(np.random.default_rng(4), 11, 1 / FRAME.symbols)
    gains[3] += 10 ** (-15 / 20)
    assert stands_out(gains, 1 / FRAME.symbols)


def test_time_and_frequency_are_estimated_near_their_cramer_rao_bounds():
    rng, gains, cfo = np.random.default_rng(5), np.array([0.5, 0.7j, -0.5]), 4e-6
    window = sum(g * WAVEFORM.modulate(FRAME.code(k), 0, 10.2, cfo) for k, g in enumerate(gains))
    found = [estimate_links(with_noise(rng, window), 3, 10.0) for _ in range(100)]
    energy = FRAME.symbols * np.sum(np.abs(gains) ** 2)
    frequencies = WAVEFORM.derivative.imag / (2 * np.pi)
    bandwidth = np.average(frequencies**2, weights=abs(WAVEFORM.template(np.ones(1))))
    time_bound = 1 / (8 * np.pi**2 * bandwidth * energy)
    frequency_bound = 6 / ((2 * np.pi * FRAME.burst) ** 2 * energy)
    time_error = np.mean([(links.arrival - 10.2) ** 2 for links in found])
    assert 1 < time_error / time_bound < 2.5  # it looks at one sample of each symbol
    assert 0.7 < np.mean([(links.cfo - cfo) ** 2 for links in found]) / frequency_bound < 1.4
    assert found[0].arrival_variance == pytest.approx(time_error, rel=0.3)
    assert found[0].cfo_variance == pytest.approx(frequency_bound, rel=0.15)


def test_shorter_codes_cost_variance_in_proportion():
    rng, length = np.random.default_rng(6), FRAME.symbols // 4
    window = sum(g * WAVEFORM.modulate(FRAME.code(k, length), 0) for k, g in enumerate([1, 2j]))
    windows = (with_noise(rng, window) for _ in range(100))
    gains = np.array([estimate_links(each, 2, 0.0, length).gains for each in windows])
    assert np.mean(np.abs(gains - [1, 2j]) ** 2) == pytest.approx(1 / length, rel=0.25)


def test_a_short_code_is_clear_of_the_transmitters_turn_on():
    turn_on = 1 - np.exp(-np.arange(FRAME.window) / 400)
    window = turn_on * WAVEFORM.modulate(FRAME.code(0, 64), 0)
    links = estimate_links(window, 1, 0.0, 64)
    assert links.gains == pytest.approx([1], abs=1e-3)
