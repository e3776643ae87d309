import numpy as np
import pytest
from scipy.stats import norm

from nodes.phy.protocols.alamouti import detect, source_slots
from tests.signals import FRAME, db, first_burst, measure, noise


@pytest.mark.parametrize("snr_db", [-5, 10, 30])
def test_the_snr_is_unbiased_and_its_interval_covers_the_truth(snr_db):
    rng, truth = np.random.default_rng(snr_db + 5), 10 ** (snr_db / 10)
    bits, u = first_burst()
    results = [measure(u + noise(rng, u.size, 1 / truth), u, bits, "qpsk") for _ in range(600)]
    assert db(np.mean([result.snr for result in results])) == pytest.approx(snr_db, abs=0.03)
    covered = np.mean([result.snr_low < truth < result.snr_high for result in results])
    assert covered == pytest.approx(0.95, abs=0.025)


def test_noise_alone_measures_no_snr_through_the_detector():
    rng = np.random.default_rng(0)
    bits, u = first_burst()
    snrs = [
        measure(detect(FRAME, noise(rng, u.size), noise(rng, u.size)), u, bits, "qpsk").snr
        for _ in range(100)
    ]
    assert np.mean(snrs) < 1e-3


@pytest.mark.parametrize(
    ("modulation", "snr_db", "theory"),
    [
        ("bpsk", 3, lambda snr: norm.sf(np.sqrt(2 * snr))),
        ("qpsk", 0, lambda snr: norm.sf(np.sqrt(snr))),
        ("qpsk", 7, lambda snr: norm.sf(np.sqrt(snr))),
        ("8psk", 12, lambda snr: 2 / 3 * norm.sf(np.sqrt(2 * snr) * np.sin(np.pi / 8))),
        ("16qam", 13, lambda snr: 3 / 4 * norm.sf(np.sqrt(snr / 5))),
        ("64qam", 19, lambda snr: 7 / 12 * norm.sf(np.sqrt(snr / 21))),
    ],
)
def test_the_error_rate_agrees_with_theory(modulation, snr_db, theory):
    rng, snr = np.random.default_rng(1), 10 ** (snr_db / 10)
    errors = total = 0
    for frame in range(60):
        bits, u = first_burst(frame, modulation)
        first = np.sqrt(snr / 4) * u + noise(rng, u.size)
        second = source_slots(u, np.sqrt(snr) * 0.5j, np.sqrt(snr / 2)) + noise(rng, u.size)
        result = measure(detect(FRAME, first, second), u, bits, modulation)
        errors, total = errors + result.bit_errors, total + result.bits
    assert errors / total == pytest.approx(theory(snr), rel=0.07)
