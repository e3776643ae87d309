import numpy as np
import pytest

from controller.linearity import QUIET_SHARE, compression
from nodes.messages import SoundedLinks
from tests.signals import noise


def test_a_planted_compression_is_recovered_and_noise_is_seldom_taken_for_one():
    rng, gains, planted = np.random.default_rng(0), np.array([1, 0.5j, 0.1, 0]), [0.3, 0, 0, 0]

    def sounded(powers):
        links = gains * np.sqrt(powers)
        return {n: SoundedLinks(list(links + noise(rng, 4, 1e-3)), 1e-3, 1.0) for n in "abcd"}

    kept, still = 1 - np.array(planted), dict.fromkeys("abcd", np.zeros(4))
    found = np.array(
        [compression(sounded(QUIET_SHARE), sounded(kept), still, 4) for _ in range(300)]
    )
    assert found[:, 0].mean() == pytest.approx(0.3, abs=0.01)
    assert np.count_nonzero(found[:, 1:]) / found[:, 1:].size < 0.01
    fading = dict.fromkeys("abcd", 0.1 * np.abs(gains) ** 2)
    assert not compression(sounded(QUIET_SHARE), sounded(kept), fading, 4).any()
