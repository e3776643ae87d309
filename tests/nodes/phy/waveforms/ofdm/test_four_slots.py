"""The four slots on samples, against the model's formula on each subcarrier."""

import numpy as np
import pytest

from controller.beamforming import Channels, Weights, subcarrier_snr
from nodes.phy.burst import data_part, pilots
from nodes.phy.frame import FrameFormat
from nodes.phy.impairments import HeardBurst
from nodes.phy.measurement import equivalent_snr, measure_snr
from nodes.phy.modulation import bit_error_rate, decide_bits
from nodes.phy.protocols import alamouti
from nodes.phy.waveforms.ofdm import Ofdm
from tests.echoes import FRAME, MODEM, WAVEFORM, K, heard, paths, response, through
from tests.signals import db, first_burst, noise

BITS, U = first_burst(frame=FRAME)
WIDTH = 6


def received(rng, samples, power):
    return MODEM.demodulate(heard(rng, samples, power).samples, 0)


def four_slots(seed, power):
    """Return the detected symbols and the model's SNRs, for two relays and one destination."""
    rng = np.random.default_rng(seed)
    f, g, d = paths(rng, 2), paths(rng, 2), paths(rng) / 3
    weights = [
        Weights(noise(rng, 2), noise(rng, 2), rng.uniform(0.7, 1.3), *noise(rng, 2))
        for _ in range(K // WIDTH)
    ]

    def each(name, *index):
        return np.array([np.asarray(getattr(w, name))[index] for w in weights]).repeat(
            U.size // len(weights)
        )

    first = MODEM.modulate(each("alpha1") * U, 0)
    second = through(MODEM.modulate(alamouti.source_slots(U, each("alpha3"), each("alpha4")), 0), d)
    for r in range(2):
        x = received(rng, through(first, f[r]), power)
        forwarded = alamouti.relay_slots(x, each("w1", r), each("w2", r))
        second += through(MODEM.modulate(forwarded, 0), g[r])
    bursts = received(rng, through(first, d), power), received(rng, second, power)
    links = response(f).T, response(g).T[:, None], response(d)[:, None]
    channels = Channels(*links, power, power)
    return alamouti.detect(FRAME, *bursts, WIDTH)[0], subcarrier_snr(
        channels, Weights.stack(weights)
    )[:, 0]


def measured(detected):
    return measure_snr(MODEM.rows(detected), MODEM.rows(U))


@pytest.mark.parametrize("seed", range(3))
def test_with_complex_f_each_subcarrier_has_the_snr_of_the_formula(seed):
    """Without the conjugate of f in h2, the formula is off by 2 dB rms and more."""
    detected, predicted = four_slots(seed, 0.03)
    each, (snr, low, high) = measured(detected)
    assert np.sqrt(np.mean(db(each / predicted) ** 2)) < 0.65  # chance alone gives 0.47
    assert db(snr / equivalent_snr(predicted)) == pytest.approx(-0.05, abs=0.17)
    assert db(high / low) == pytest.approx(0.22, abs=0.04)


def test_each_subcarriers_error_rate_agrees_with_theory():
    detected, predicted = four_slots(3, 0.3)
    errors = (decide_bits(data_part(detected), "qpsk") != BITS).reshape(K, -1)
    rate, count = bit_error_rate(predicted, "qpsk"), errors.shape[1]
    scores = (errors.sum(axis=1) - count * rate) / np.sqrt(count * rate * (1 - rate) + 0.5)
    assert rate.max() > 10 * rate.min()
    assert abs(scores).max() < 4
    assert errors.mean() == pytest.approx(rate.mean(), rel=0.12)


def test_a_weak_slope_across_a_subband_is_estimated_as_by_wieners_filter():
    """In units of the mean's error, a slope of power 1.5 adds 0.6. Fitted whole, it would add 1."""
    rng, waveform, width = np.random.default_rng(4), Ofdm(subcarriers=600, fft_size=1024), 5
    sent, places = pilots(FrameFormat(groups=1, waveform=waveform)), np.arange(width) - 2
    count, errors = 16 * width, []
    for _ in range(30):
        slopes = np.outer(noise(rng, 600 // width, 1.5 / count), places / places.std())
        gains = 1 + slopes.reshape(-1, 1)
        heard = gains * sent + noise(rng, sent.size).reshape(sent.shape)
        found, _ = waveform.fit_pilots(heard, sent[None], width)
        errors.append(count * np.mean(abs(found - gains) ** 2))
    assert np.mean(errors) == pytest.approx(1.6, rel=0.12)


@pytest.mark.parametrize("snr_db", [-8, 5, 25])
def test_the_equivalent_snr_is_unbiased_and_its_interval_holds_it(snr_db):
    rng, truth = np.random.default_rng(0), 10 ** (snr_db / 10) * np.linspace(0.1, 2, K)
    errors = (noise(rng, U.size).reshape(K, -1) / np.sqrt(truth)[:, None] for _ in range(60))
    snr, low, high = np.array([measured(U + each.ravel())[1] for each in errors]).T
    expected = equivalent_snr(truth)
    assert abs(snr.mean() - expected) < 3 * snr.std() / np.sqrt(60)
    assert np.mean((low < expected) & (expected < high)) >= 0.85


@pytest.mark.parametrize(("late", "cfo"), [(0, 0), (0.3, 0), (0, 0.06 / 128)])
def test_a_late_echo_and_leakage_between_subcarriers_are_each_named(late, cfo):
    rng, sent = np.random.default_rng(1), MODEM.modulate(U, 0)
    symbols = received(rng, sent + late * np.roll(sent, 18), 0.01)
    if cfo:  # it starts anew in each OFDM symbol, so that the symbols' own gains hold still
        within = (np.arange(sent.size) - FRAME.margin) % 137 - 68
        symbols = received(rng, sent * np.exp(2j * np.pi * cfo * within), 0.01)
    (found,) = WAVEFORM.impairments(FRAME, [HeardBurst(symbols, U, 1, 0.0)], True)
    assert found.noise == pytest.approx(0.01, rel=0.3 if late else 0.1)
    assert found.leakage == pytest.approx((np.pi * cfo * 128) ** 2 / 3, rel=0.2, abs=1e-3)
    # The echo is 12 samples beyond the FFT's start. They lack its own symbol, and hold the last.
    # The band spreads some of that over the whole symbol, where it passes for noise.
    spoilt = 2 * late**2 * 12 / 128
    assert 0.6 * spoilt <= found.echoes <= spoilt
