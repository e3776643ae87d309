"""Each fault of a radio, planted by its config keys and measured at the antenna or the samples."""

import numpy as np
import pytest

from nodes.arrays import mean_power
from testbed.air.frontend import FrontEnd
from testbed.air.resampling import REACH
from testbed.config.load import load_config
from tests.signals import db, noise

RATE = 1_000_000
IDEAL = [
    *(f"{key}=none" for key in ("saturation", "tx_leakage", "rx_leakage")),
    *(f"{key}=0" for key in ("linewidth", "pipeline_delay", "pipeline_spread")),
    "iq_image=-200 dB",
    "bits=24",
]


def front_end(*settings):
    """Return a relay's, with 1 mW of noise in a sample."""
    air = load_config(None, [f"simulation.{each}" for each in (*IDEAL, *settings)]).air
    return FrontEnd("relay-1", air, air.bandwidth_hz / air.sample_rate, 1, 0)


def sent(radio, at=0, count=4000):
    return radio.radiate(np.full(count, 0.1, np.complex64), at, 0).samples[REACH:-REACH]


def received(radio, gain_db, at=0, count=50_000):
    """Return the gain of a steady carrier, and the noise power beside it."""
    radio.set_gain(gain_db)
    antenna = np.ones(radio.span(at, count)[1], np.complex64)
    window = radio.sample(antenna, radio.noise(at, count), at, 0)
    return window.mean(), window.var()


def test_the_tx_phase_walks_by_5_degrees_in_a_second_and_the_rx_phase_does_not():
    radio = front_end("transient=none")
    steps = np.diff(np.unwrap([np.angle(sent(radio, n * 10_240, 8)[0]) for n in range(600)]))
    assert np.degrees(steps.std()) == pytest.approx(5 * np.sqrt(10_240 / RATE), rel=0.1)
    first, later = (received(radio, 60, at)[0] for at in (0, 6 * RATE))
    assert np.degrees(np.angle(later / first)) == pytest.approx(0, abs=1)


def test_a_transmitter_settles_with_its_time_constant():
    burst = sent(front_end("tx_rx_walk=none"))
    error = burst[[0, 150, 300]] / burst[-1]
    assert db(abs(error) ** 2) == pytest.approx(-np.exp([0, -1, -2]), abs=0.01)
    assert np.degrees(np.angle(error)) == pytest.approx(10 * np.exp([0, -1, -2]), abs=0.05)


def test_phase_and_noise_figure_step_with_the_receive_gain():
    radio = front_end()
    (low, low_noise), (high, high_noise), (top, _) = (received(radio, g) for g in (43, 44, 76))
    assert np.degrees(np.angle([low / high, top / high])) == pytest.approx([30, 0], abs=0.5)
    assert db(abs(low / high) ** 2) == pytest.approx(-1, abs=0.1)
    assert db(low_noise / high_noise) == pytest.approx(3 - 1, abs=0.01)


def test_an_error_in_full_scale_is_on_the_air_and_not_in_what_the_radio_reports():
    right, wrong = front_end(), front_end("full_scale_error={relay-1: 2 dB}")
    assert db(mean_power(sent(wrong)) / mean_power(sent(right))) == pytest.approx(2, abs=1e-3)
    assert wrong.hardware.full_scale_dbm == right.hardware.full_scale_dbm


def test_a_neighbour_costs_what_clipping_it_at_the_converters_rate_would():
    quiet, beside = front_end(), front_end("neighbour=30 dBm")  # full scale at the top gain
    neighbour = noise(np.random.default_rng(0), 400_000)
    clipped = np.clip(neighbour.view(float), -1, 1).view(complex)
    kept = np.vdot(neighbour, clipped).real / np.vdot(neighbour, neighbour).real
    added = mean_power(clipped - kept * neighbour) / 32
    (gain, floor), (shrunk, raised) = received(quiet, 76), received(beside, 76)
    assert abs(shrunk / gain) == pytest.approx(kept, rel=0.02)
    assert raised == pytest.approx(kept**2 * floor + added, rel=0.03)
    assert received(beside, 60) == pytest.approx(received(quiet, 60), rel=1e-3)


def test_the_b210_preset_has_the_measured_pairs_phase_noise():
    keys = ["radio.clock=internal", "simulation.oscillator=B210"]
    air = load_config(None, keys).air
    one, other = (FrontEnd(name, air, 1.0, 1, 0).oscillator for name in ("source", "relay-1"))
    ticks = np.arange(10_000) * 1024
    degrees = 360 * 1800 * np.array([one.lead(tick) - other.lead(tick) for tick in ticks])
    for steps, low, high in [(1, 0.3, 0.55), (5, 0.8, 1.3), (29, 2.9, 4.2)]:
        assert low < np.diff(degrees[::steps], 2).std() / np.sqrt(2) < high
