import numpy as np
import pytest

from nodes.phy import levels
from nodes.phy.levels import rounding_share
from nodes.phy.protocols.alamouti import source_slots
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem
from tests.signals import FRAME, first_burst, noise

WAVEFORM = SingleCarrierModem(FRAME)


def share_above_the_peak(bursts, power):
    samples = np.concatenate([WAVEFORM.modulate(np.sqrt(power) * burst, 0) for burst in bursts])
    return np.mean(abs(samples) > levels.TX_PEAK)


def test_the_source_at_its_ceiling_seldom_reaches_the_peak():
    bursts = [source_slots(first_burst(n, "64qam")[1], 0.5**0.5, 0.5**0.5 * 1j) for n in range(40)]
    assert share_above_the_peak(bursts, FRAME.ceiling(relay=False)) < 1e-4


def test_a_relay_that_forwards_noise_at_its_ceiling_seldom_reaches_the_peak():
    rng = np.random.default_rng(0)
    bursts = [noise(rng, FRAME.symbols) for _ in range(40)]
    assert share_above_the_peak(bursts, FRAME.ceiling(relay=True)) < 1e-4


def test_the_gain_step_leaves_the_headroom_and_ignores_leakage():
    window = noise(np.random.default_rng(1), 10_000, 1e-5) + 0.01
    assert levels.gain_step_db(levels.level_of(window), 10) == pytest.approx(25, abs=0.1)


def test_the_gain_step_keeps_strong_leakage_from_clipping():
    window = noise(np.random.default_rng(2), 10_000, 1e-8) + 0.1
    assert levels.gain_step_db(levels.level_of(window), 10) == pytest.approx(14, abs=0.1)


@pytest.mark.parametrize(("steps", "share"), [(3, 1 / 109), (0.6, 0.188), (0.02, 1)])
def test_the_share_of_rounding_is_a_twelfth_of_a_step_squared_over_the_power(steps, share):
    """The noise has a deviation of `steps`, beside a leakage that is no whole step."""
    parts = np.random.default_rng(0).normal(40.2, steps, (4096, 2))
    quiet = (np.rint(parts) @ [1, 1j] / 2**13).astype(np.complex64)
    assert rounding_share(quiet) == pytest.approx(share, rel=0.1)


@pytest.mark.parametrize(("offset", "step_db"), [(0.01, 25), (0.27, 25), (0.5, 21.1), (0.8, 9.1)])
def test_a_fixed_dc_offset_costs_only_the_room_that_it_takes(offset, step_db):
    level = levels.level_of(noise(np.random.default_rng(1), 10_000, 1e-5) - 1j * offset)
    assert level.offset == pytest.approx(offset, abs=1e-3)
    assert levels.gain_step_db(level, 10, level.offset) == pytest.approx(step_db, abs=0.1)
