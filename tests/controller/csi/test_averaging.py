import numpy as np
import pytest

from controller.csi.averaging import LinkAverages
from tests.signals import noise

SHAPE, NOISE, STEP_S = (300, 5), 1e-3, 0.25


def follow(averages, rng, links, rate=0.0, soundings=25):
    """Sound links that walk at `rate`, behind each row's own phase. Return them and the error."""
    for _ in range(soundings):
        links = links + noise(rng, SHAPE, rate * STEP_S)
        heard = (links + noise(rng, SHAPE, NOISE)) * np.exp(7j * rng.random((SHAPE[0], 1)))
        variance = np.full(SHAPE, NOISE)
        averages.update(averages.aligned(heard, variance), variance, STEP_S)
    turn = np.exp(1j * np.angle(np.sum(averages.mean * links.conj(), axis=1, keepdims=True)))
    return links, np.mean(np.abs(averages.mean - links * turn) ** 2)


def unit_links(rng):
    return np.exp(7j * rng.random(SHAPE))


def test_still_links_are_averaged_over_many_soundings():
    rng, averages = np.random.default_rng(0), LinkAverages(*SHAPE)
    _, error = follow(averages, rng, unit_links(rng))
    assert error < NOISE / 10
    assert error < averages.variance.mean() < NOISE / 4


@pytest.mark.parametrize("rate", [1e-3, 3e-2])
def test_moving_links_get_the_error_of_a_kalman_filter_that_knew_their_rate(rate):
    rng, averages = np.random.default_rng(1), LinkAverages(*SHAPE)
    _, error = follow(averages, rng, unit_links(rng), rate)
    step = rate * STEP_S
    best = (np.sqrt(step**2 + 4 * step * NOISE) - step) / 2
    assert error == pytest.approx(best, rel=0.2)
    assert averages.variance.mean() == pytest.approx(best, rel=0.2)
    assert np.median(averages.motion) == pytest.approx(rate, rel=0.4)


def test_one_sounding_after_a_sudden_change_ends_the_average():
    rng, averages = np.random.default_rng(2), LinkAverages(*SHAPE)
    links, _ = follow(averages, rng, unit_links(rng))
    assert follow(averages, rng, links * [1, 1, -1, 1, 1], soundings=1)[1] < 1.2 * NOISE


def test_a_link_that_was_not_sounded_keeps_its_average():
    averages = LinkAverages(1, 2)
    averages.update(np.array([[1, 2j]]), np.array([[0.1, 0.1]]), 1.0)
    averages.update(np.array([[1, 0j]]), np.array([[0.1, np.inf]]), 1.0)
    assert averages.mean[0] == pytest.approx([1, 2j])
    assert averages.variance[0, 0] < 0.1 <= averages.variance[0, 1]


def test_a_jittering_phase_is_averaged_without_shortening_the_link():
    rng, averages = np.random.default_rng(3), LinkAverages(*SHAPE)
    for _ in range(20):
        heard = np.exp(0.6j * rng.standard_normal(SHAPE))
        averages.update(heard, np.full(SHAPE, 0.36), STEP_S, phase_share=1.0)
    assert np.abs(averages.mean) == pytest.approx(np.ones(SHAPE))
    assert np.std(np.angle(averages.mean)) < 0.25
