import numpy as np
import pytest

from controller.csi.calibration import QUIET_SHARE, compression, lateness
from nodes.phy.sounding import Arrival
from tests.reports import sounded_links
from tests.signals import noise


def heard(own_delay, delays, snr=10.0):
    return [Arrival(code, own_delay + delay, snr) for code, delay in delays.items()]


def test_a_relay_is_tied_to_the_source_through_another_relay():
    destinations = [heard(20, {0: 0, 1: 3.5}), heard(45, {1: 3.5, 2: -7.25}, snr=1e5)]
    assert lateness(destinations, 3) == pytest.approx([0, 3.5, -7.25])


def test_without_direct_links_the_relays_align_around_their_mean():
    assert lateness([heard(30, {1: 4, 2: 10}), []], 3) == pytest.approx([0, -3, 3])


def test_a_strong_link_outweighs_a_weak_one():
    destinations = [heard(0, {0: 0, 1: 2}, snr=99), heard(0, {0: 0, 1: 3}, snr=1)]
    assert lateness(destinations, 2)[1] == pytest.approx(2.01)


def test_a_planted_compression_is_recovered_and_noise_is_seldom_taken_for_one():
    rng, gains, planted = np.random.default_rng(0), np.array([1, 0.5j, 0.1, 0]), [0.3, 0, 0, 0]

    def sounded(powers):
        links = gains * np.sqrt(powers)
        return {n: sounded_links(list(links + noise(rng, 4, 1e-3)), 1e-3, 1.0) for n in "abcd"}

    kept, still = 1 - np.array(planted), dict.fromkeys("abcd", np.zeros(4))
    found = np.array(
        [compression(sounded(QUIET_SHARE), sounded(kept), still, 4) for _ in range(300)]
    )
    assert found[:, 0].mean() == pytest.approx(0.3, abs=0.01)
    assert np.count_nonzero(found[:, 1:]) / found[:, 1:].size < 0.01
    fading = dict.fromkeys("abcd", 0.1 * np.abs(gains) ** 2)
    assert not compression(sounded(QUIET_SHARE), sounded(kept), fading, 4).any()
