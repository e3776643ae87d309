import numpy as np
import pytest

from testbed.diagnosis.faults.drift import beam_loss_db, phase_wander

SYMBOLS = 3072


def soundings(snrs_db, wander, count=400):
    """Return noisy estimates of links whose senders wander, behind a phase of each destination."""
    random = np.random.default_rng(1)
    shape = (count, *np.shape(snrs_db))
    phases = random.uniform(0, 2 * np.pi, shape[1:]) + random.uniform(0, 7, (*shape[:2], 1))
    phases += np.multiply(wander, random.standard_normal((count, 1, shape[2])))
    noise = random.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2 * SYMBOLS)
    return 10 ** (np.array(snrs_db) / 20) * np.exp(1j * phases) + noise


def test_a_wandering_transmitter_is_found_even_if_it_is_the_loudest():
    gains = soundings([[0, 30, 5, -30], [-30, 20, 0, 3]], [0, 0.4, 0, 0])
    assert phase_wander(gains, SYMBOLS) == pytest.approx([0, 0.4, 0, 0], abs=0.03)


def test_the_noise_of_weak_links_is_not_taken_for_wander():
    """Their estimates' phases differ by 0.05 rad rms."""
    assert phase_wander(soundings([[-9, -9]], 0, 4000), SYMBOLS).max() < 0.015


def test_a_transmitter_that_is_never_heard_with_another_has_no_figure():
    wander = phase_wander(soundings([[10, 10, -40], [-40, -40, 10]], 0), SYMBOLS)
    assert np.isfinite(wander).tolist() == [True, True, False]


def test_the_expected_loss_is_that_of_random_phases():
    variances = [0.1, 0.5, 0.3]
    phases = np.sqrt([0, *variances]) * np.random.default_rng(0).standard_normal((100_000, 4))
    kept = np.mean(np.abs(np.exp(1j * phases).mean(axis=1)) ** 2)
    assert beam_loss_db(variances) == pytest.approx(-10 * np.log10(kept), abs=0.01)
