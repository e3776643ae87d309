import numpy as np
import pytest

from nodes.arrays import mean_power, tone
from nodes.phy.iq import IqBalance, without_image
from tests.signals import db, noise


def mixed(samples, image):
    return (samples + image * samples.conj() + 0.3).astype(np.complex64)


@pytest.mark.parametrize("image", [0, 0.01j, 0.08 * np.exp(2j), -0.3])
def test_a_planted_image_is_taken_out_beside_a_dc_offset_and_a_slow_tone(image):
    rng, balance = np.random.default_rng(5), IqBalance()
    for _ in range(10):
        quiet = noise(rng, 13_000, 1e-4) + 0.1 * tone(rng.random(), 2e-5, 13_000)
        balance.add(mixed(quiet, image))
    assert db(abs(balance.image - image) ** 2 + 1e-12) < -45  # the variance is 3 / 4N, or −52 dB

    signal = noise(rng, 13_000)
    heard = signal + image * signal.conj()
    corrected = without_image(heard, balance.image)
    assert db(mean_power(corrected / np.sqrt(1 + abs(image) ** 2) - signal) + 1e-12) < -45
    assert mean_power(corrected) == pytest.approx(mean_power(heard), rel=0.02)


@pytest.mark.parametrize("scale", [0, 1])
def test_a_dead_receiver_or_a_dead_branch_is_left_alone(scale):
    balance = IqBalance()
    balance.add(scale * noise(np.random.default_rng(0), 13_000).real.astype(np.complex64))
    assert balance.image == 0
