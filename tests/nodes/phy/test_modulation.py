import numpy as np
import pytest

from nodes.phy.burst import known_bits
from nodes.phy.modulation import (
    BITS_PER_SYMBOL,
    bit_error_rate,
    constellation,
    decide_bits,
    map_bits,
)

every_modulation = pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)


@every_modulation
def test_points_have_unit_mean_power(modulation):
    assert np.mean(abs(constellation(modulation)) ** 2) == pytest.approx(1, abs=1e-6)


@every_modulation
def test_nearest_neighbours_differ_in_one_bit(modulation):
    points = constellation(modulation)
    distances = abs(points[:, None] - points) + np.diag(np.full(points.size, np.inf))
    pairs = np.argwhere(distances < distances.min() * 1.001)
    assert set(pairs[:, 0]) == set(range(2 ** BITS_PER_SYMBOL[modulation]))
    assert {int(a ^ b).bit_count() for a, b in pairs} == {1}


@every_modulation
def test_decisions_return_the_mapped_bits(modulation):
    bits = known_bits("any", 600)
    assert np.array_equal(decide_bits(map_bits(bits, modulation) + 0.05, modulation), bits)


def test_known_bits_are_shake_128_of_their_label():
    # The first bytes of SHAKE128 of the empty message, from FIPS 202's examples.
    assert np.packbits(known_bits("", 32)).tobytes().hex() == "7f9c2ba4"


@pytest.mark.parametrize("snr_db", [-5, 4, 12])
@pytest.mark.parametrize("modulation", BITS_PER_SYMBOL)
def test_the_error_rate_in_theory_is_that_of_the_detector_in_white_noise(modulation, snr_db):
    rng, snr = np.random.default_rng(0), 10 ** (snr_db / 10)
    bits = rng.integers(2, size=120_000, dtype=np.uint8)
    symbols = map_bits(bits, modulation)
    noise = rng.normal(size=(symbols.size, 2)) @ [1, 1j] / np.sqrt(2 * snr)
    errors = np.count_nonzero(decide_bits(symbols + noise, modulation) != bits)
    expected = bits.size * bit_error_rate(np.array(snr), modulation)
    assert errors == pytest.approx(expected, abs=4 * np.sqrt(expected) + 1)
