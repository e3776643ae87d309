import itertools

import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.burst import conjugate_second
from nodes.phy.modulation import constellation, decide_bits
from nodes.phy.protocols.alamouti import combine, detect, relay_slots, source_slots
from testbed import Channels, Weights, snr
from tests.signals import FRAME, db, first_burst, measure, noise


@pytest.mark.parametrize("modulation", ["qpsk", "8psk", "16qam"])
def test_the_detector_decides_as_an_exhaustive_search_does(modulation):
    rng = np.random.default_rng(1)
    points, pairs = constellation(modulation), 500
    direct, h1, h2 = noise(rng, 3)
    variances = np.array([0.3, 0.3, 1.7, 1.7])

    def four_slots(s1, s2):
        third, fourth = h1 * s1 + h2 * s2, h1 * np.conj(s2) - h2 * np.conj(s1)
        return np.stack([direct * s1, direct * np.conj(s2), third, fourth], axis=-1)

    sent = rng.choice(points, (pairs, 2))
    heard = four_slots(*sent.T) + noise(rng, (pairs, 4)) * np.sqrt(variances)
    candidates = np.array(list(itertools.product(points, repeat=2)))
    distances = (abs(heard[:, None] - four_slots(*candidates.T)) ** 2 / variances).sum(axis=-1)
    most_likely = candidates[distances.argmin(axis=1)]

    gains = (np.full((pairs, 1), gain) for gain in (direct, h1, h2))
    u, _ = combine(heard[:, :2], heard[:, 2:], *gains, variances[:1], variances[3:])
    decided = decide_bits(conjugate_second(u.ravel()), modulation)
    assert np.array_equal(decided, decide_bits(most_likely.ravel(), modulation))
    assert np.any(most_likely != sent), "the noise must be strong enough to cause errors"


def test_a_burst_of_another_length_than_the_frames_is_refused():
    _, u = first_burst()
    for first, second in [(u[:48], u), (u, u[:48])]:
        with pytest.raises(ValueError, match="cannot reshape"):
            detect(FRAME, first, second)


def test_a_relay_sends_the_papers_third_and_fourth_slot():
    x1, x2, w1, w2 = noise(np.random.default_rng(2), 4).tolist()
    a, b = w1.conjugate(), w2.conjugate()
    expected = [a * x1 + b * x2.conjugate(), -b * x1.conjugate() + a * x2]
    assert relay_slots(np.array([x1, x2]), w1, w2) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_the_nodes_symbol_path_measures_the_formulas_snr_with_complex_f(seed):
    rng = np.random.default_rng(seed)
    f, g, d = 2 * noise(rng, 3), noise(rng, 3), noise(rng, 1)
    relay_noise, destination_noise = rng.uniform(0.5, 2, 3), 0.7
    weights = Weights(noise(rng, 3), noise(rng, 3), 1.3, *noise(rng, 2))
    measured = []
    for frame in range(20):
        bits, u = first_burst(frame)
        first = weights.alpha1 * d * u + noise(rng, u.size, destination_noise)
        second = d * source_slots(u, weights.alpha3, weights.alpha4)
        second += noise(rng, u.size, destination_noise)
        for r in range(3):
            x = weights.alpha1 * f[r] * u + noise(rng, u.size, relay_noise[r])
            second += g[r] * relay_slots(x, weights.w1[r], weights.w2[r])
        measured.append(measure(detect(FRAME, first, second), u, bits, "qpsk").snr)
    predicted = snr(Channels(f, [g], d, relay_noise, destination_noise), weights)[0]
    assert db(np.mean(measured)) == pytest.approx(db(predicted), abs=0.1)


def test_the_detector_follows_a_phase_that_drifts_along_the_burst():
    rng = np.random.default_rng(3)
    _, u = first_burst()
    drift = np.exp(0.5j * np.linspace(-1, 1, u.size))  # one gain for the burst would leave -11 dB
    detected = detect(FRAME, None, source_slots(u, 0.6, 0.8j) * drift + noise(rng, u.size, 0.01))[0]
    assert db(mean_power(detected - u)) == pytest.approx(-20, abs=0.3)
