"""The tracker on planted links, against averages and against Wiener's predictor."""

import numpy as np
import pytest
from scipy.special import j0

from controller.csi.tracking import SOUNDINGS, LinkTracker
from tests.signals import db, noise

SHAPE, CYCLE_S, NOISE = (4, 5), 0.02, 1e-3


def update(tracker, seconds, heard, variance, *others):
    """Each link has one value."""
    tracker.take(seconds, heard[..., None], variance[..., None], *others)
    tracker.learn()


def at(tracker, seconds):
    return [each[0, ..., 0] for each in tracker.at(seconds)]


def clarke(rng, hertz):
    """Return links of unit power as a function of time. `hertz` may differ by link."""
    speeds = 2 * np.pi * np.asarray(hertz)[..., None] * np.cos(7 * rng.random((*SHAPE, 64)))
    phases = 2 * np.pi * rng.random(speeds.shape)
    return lambda seconds: np.exp(1j * (speeds * seconds + phases)).sum(axis=-1) / 8


def follow(rng, links, count=70, jitter=0.0, skipped=0.0):
    """Return each link's mean square error two cycles ahead, and the variance that was told.

    Every receiver has a new phase in each sounding, and the relays' phases `jitter`.
    """
    tracker, squares, told = LinkTracker(*SHAPE), [], []
    phase_variance = np.array([0, *[jitter] * 4])
    for cycle in range(count):
        if rng.random() >= skipped:
            phases = 7 * rng.random((4, 1)) + np.sqrt(phase_variance) * rng.normal(size=5)
            heard = links(cycle * CYCLE_S) * np.exp(1j * phases) + noise(rng, 20, NOISE).reshape(
                SHAPE
            )
            update(tracker, cycle * CYCLE_S, heard, np.full(SHAPE, NOISE), 384, phase_variance)
        if cycle >= 40:
            true, (mean, variance) = (
                links((cycle + 2) * CYCLE_S),
                at(tracker, (cycle + 2) * CYCLE_S),
            )
            turn = np.angle(np.sum(true * mean.conj(), axis=1, keepdims=True))
            squares.append(abs(mean * np.exp(1j * turn) - true) ** 2)
            told.append(variance)
    return np.mean(squares, axis=0), np.mean(told, axis=0)


def wiener_error(hertz):
    ages = CYCLE_S * np.arange(SOUNDINGS)
    towards = j0(2 * np.pi * hertz * (ages + 2 * CYCLE_S))
    among = j0(2 * np.pi * hertz * np.subtract.outer(ages, ages)) + NOISE * np.eye(SOUNDINGS)
    return 1 - towards @ np.linalg.solve(among, towards)


def test_still_links_get_the_error_of_a_plain_average():
    rng = np.random.default_rng(0)
    error, told = follow(rng, clarke(rng, 0))
    assert db(error.mean()) == pytest.approx(db(NOISE / SOUNDINGS), abs=1.5)
    assert db(told.mean()) == pytest.approx(db(NOISE / SOUNDINGS), abs=2.5)


@pytest.mark.parametrize("hertz", [1, 3, 8])
def test_it_predicts_nearly_as_well_as_if_it_knew_the_doppler_and_the_phases(hertz):
    rng = np.random.default_rng(hertz)
    error, told = follow(rng, clarke(rng, hertz))
    assert db(error.mean() / wiener_error(hertz)) < 5
    assert db(told.mean() / error.mean()) == pytest.approx(0, abs=2.5)


def test_the_relays_phase_errors_are_taken_out():
    """As plain noise, they would leave Wiener's predictor an error of −12 dB."""
    rng = np.random.default_rng(4)
    assert db(follow(rng, clarke(rng, 3), jitter=0.02)[0].mean()) < -15


def test_soundings_need_not_be_evenly_spaced():
    rng = np.random.default_rng(5)
    assert db(follow(rng, clarke(rng, 3), skipped=0.2)[0].mean()) < -13


def test_one_moving_relay_leaves_the_others_links_averaged():
    rng = np.random.default_rng(6)
    _, told = follow(rng, clarke(rng, [0, 0, 3, 0, 0]))
    assert np.median(np.delete(told, 2, axis=1)) < NOISE / 5 < told[:, 2].min()


def test_beyond_its_reach_it_says_that_it_knows_nothing():
    rng = np.random.default_rng(7)
    assert follow(rng, clarke(rng, 60))[1].mean() == pytest.approx(1, abs=0.3)


def test_a_link_that_jumps_is_followed_within_two_soundings():
    rng, tracker = np.random.default_rng(8), LinkTracker(1, 2)
    for cycle in range(32):
        heard = np.array([[1, 1 if cycle < 30 else -0.5j]]) + noise(rng, 2, NOISE)
        update(tracker, cycle * CYCLE_S, heard, np.full((1, 2), NOISE))
    ((first, second),), _ = at(tracker, 33 * CYCLE_S)
    assert second / first == pytest.approx(-0.5j, abs=0.15)


def test_a_link_that_was_not_sounded_keeps_its_estimate_and_one_never_heard_has_none():
    tracker = LinkTracker(1, 3)
    update(tracker, 0.0, np.array([[1, 2j, 9]]), np.array([[NOISE, NOISE, np.inf]]))
    update(tracker, CYCLE_S, np.array([[1j, 9, 9]]), np.array([[NOISE, np.inf, np.inf]]))
    mean, variance = at(tracker, CYCLE_S)
    assert mean[0] == pytest.approx([1, 2j, 0], abs=1e-3)
    assert variance[0, 2] == np.inf


@pytest.mark.parametrize("rate", [0.0, 0.003, 0.03])
def test_a_walk_of_each_relays_phase_is_learned_and_followed_as_by_kalmans_filter(rate):
    rng, lock, tracker = np.random.default_rng(9), 5e-4, LinkTracker(12, 5)
    links, walk, squares = noise(rng, 60).reshape(12, 5), np.zeros(4), []
    for cycle in range(120):
        walk += np.sqrt(rate * CYCLE_S) * rng.normal(size=4)
        phases = 7 * rng.random((12, 1)) + np.r_[0, walk + np.sqrt(lock) * rng.normal(size=4)]
        heard = links * np.exp(1j * phases) + noise(rng, 60, NOISE / 10).reshape(12, 5)
        variances = np.full((12, 5), NOISE / 10), 384, np.r_[0, [lock] * 4]
        update(tracker, cycle * CYCLE_S, heard, *variances)
        turned = at(tracker, cycle * CYCLE_S)[0] * links.conj()
        squares.append(np.angle(turned[:, 0].conj() @ turned[:, 1:] * np.exp(-1j * walk)) ** 2)
    step = rate * CYCLE_S
    kalman = max((np.sqrt(step**2 + 4 * step * lock) - step) / 2, lock / SOUNDINGS)
    assert db(np.mean(squares[40:]) / kalman) == pytest.approx(0, abs=2)
    assert db(tracker.phases.kept[1:].mean() * lock / kalman) == pytest.approx(0, abs=2)
    assert tracker.phases.walks.rates[0] == 0


def test_a_relay_whose_links_turn_steadily_is_predicted_and_not_taken_to_walk():
    """Followed as a walk, they would lag by two cycles, for an error of −13 dB."""
    rng, hertz = np.random.default_rng(10), np.array([0, 0, 2, 0, 0])
    still = clarke(rng, 0)(0)
    error, _ = follow(rng, lambda s: still * np.exp(2j * np.pi * hertz * s), jitter=5e-4)
    assert db(error.mean()) < -22
