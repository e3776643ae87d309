import pytest

from controller.delays import lateness
from nodes.phy.sounding import Arrival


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
