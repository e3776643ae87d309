import numpy as np
import pytest

from nodes.phy.frame import known_bits
from nodes.phy.modulation import BITS_PER_SYMBOL, constellation, decide_bits, map_bits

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
