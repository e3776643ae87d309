"""Links of a source and two relays at one destination, sounded ten times a second."""

import numpy as np
import pytest

from testbed.diagnosis.faults.walk import SoundedSeries, over_the_air

COUNT, RATE = 2000, 0.3


def walks(logarithm, lock=0.0, source=1.0):
    """Return the walks when the first relay's link is exp(logarithm), in noise."""
    links = np.ones((COUNT, 1, 3), complex) * [source, 1, 1]
    links[:, 0, 1] = np.exp(logarithm)
    links += np.random.default_rng(1).normal(0, 0.02, (COUNT, 1, 6)).view(complex)
    return relay_walks(links, 8e-4, 0.1, np.array([0, lock, 0]))


def relay_walks(links, variance, step_s, locks=None):
    variance = np.broadcast_to(variance, links.shape)
    return over_the_air(SoundedSeries(step_s * np.arange(len(links)), links, variance, 1), locks)


def steps(variance, seed=0):
    return np.random.default_rng(seed).normal(0, np.sqrt(variance), COUNT)


def test_a_walk_is_found_beside_the_locks_error_and_a_jump():
    phases = steps(RATE * 0.1).cumsum() + steps(0.005, 2) + 3 * (np.arange(COUNT) > 50)
    found = walks(1j * phases, lock=0.005)
    assert found[1].rate == pytest.approx(RATE, rel=0.12)
    assert (found[1].is_clear, found[2].is_clear) == (True, False)


def test_a_locks_error_is_no_walk():
    assert not walks(1j * steps(0.05), lock=0.05)[1].is_clear


def test_a_locks_error_is_no_walk_where_only_the_links_variance_tells_of_it():
    links = np.column_stack([np.ones(COUNT), np.exp(1j * steps(0.05))])[:, None]
    assert not relay_walks(links, np.array([1e-4, 0.05]), 0.1)[1].is_clear
    assert relay_walks(links, np.array([1e-4, 1e-4]), 0.1)[1].is_clear


def test_motion_is_no_walk():
    assert not walks(steps(0.05) + 1j * steps(0.05, 2))[1].is_clear


@pytest.mark.parametrize(("count", "cycles_a_step"), [(9, 0.02), (60, 0.02), (9, 0.4), (60, 0.4)])
def test_rayleigh_fading_is_seldom_taken_for_a_walk(count, cycles_a_step):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        angles, phases = rng.uniform(0, 2 * np.pi, (2, 16, 1, 1, 2))
        turns = cycles_a_step * np.cos(angles) * np.arange(count)[:, None, None]
        links = np.exp(2j * np.pi * turns + 1j * phases).sum(axis=0)
        found = relay_walks(links, 1e-4, 1, np.zeros(2))
        alarms += found[1].is_clear
    assert alarms <= 4


def test_without_the_source_two_relays_share_their_walk():
    found = walks(1j * steps(RATE * 0.1).cumsum(), source=0.0)
    assert (found[1].against, found[2].against) == (2, 1)
    assert found[2].rate == pytest.approx(RATE, rel=0.12)
