import numpy as np
import pytest

from nodes.arrays import mean_power
from nodes.phy.burst import tracking_burst
from nodes.phy.sounding import stands_out
from nodes.phy.waveforms.ofdm.delays import delay_spread
from nodes.phy.waveforms.ofdm.noise import split_by_subcarrier
from nodes.phy.window import Sync
from tests import echoes
from tests.echoes import CARRIER, DELAYS, FRAME, MODEM, WAVEFORM, K, heard, paths, response, through
from tests.signals import db, noise


def sounded(gains, delays=(0, 0, 0), cfo=0.0):
    bursts = (MODEM.modulate(FRAME.code(n), 0, delay, cfo) for n, delay in enumerate(delays))
    return sum(map(through, bursts, gains))


def sounding():
    return WAVEFORM.link_estimator(3)


def test_links_have_the_error_that_they_state_even_beside_one_30_db_stronger():
    rng, cfo = np.random.default_rng(0), 1e-5
    gains = paths(rng, 3) * [[1], [0.03], [0.3]]
    links = sounding().links(
        MODEM, heard(rng, sounded(gains, (7, 7, 7), cfo), 0.01), Sync(CARRIER, lag=5.0)
    )
    found, variance, narrow = links.response.arrays()
    truth = response(gains, DELAYS + 7 - links.arrival)
    assert variance == pytest.approx(0.01 / 96, rel=0.1)
    assert np.mean(abs(found - truth) ** 2, axis=1) == pytest.approx(variance[0], rel=0.35)
    assert links.cfo == pytest.approx(cfo, abs=4 * links.cfo_variance**0.5)
    assert not narrow.any()


def test_noise_alone_gives_no_links():
    window = heard(np.random.default_rng(1), np.zeros(FRAME.window), 1.0)
    links = sounding().links(MODEM, window, Sync(CARRIER))
    assert not stands_out(links.gains, links.variance)


def test_codes_that_are_several_prefixes_apart_are_each_found_at_their_mean_delay():
    rng, delays = np.random.default_rng(2), (40.0, 83.5, 71.2)
    gains = np.array([[1, 0, 0, 1], [0, 0.02, 0, 0], [0, 0, 0.5j, 0]])
    found = sounding().arrivals(MODEM, heard(rng, sounded(gains, delays), 1e-3), 0.0)
    by_code = {arrival.code: arrival.delay for arrival in found}
    assert by_code == pytest.approx({0: 40.65, 1: 83.2, 2: 72.0}, abs=0.3)


def test_a_narrow_interferer_and_a_pulse_are_told_from_each_other_and_from_the_floor():
    rng = np.random.default_rng(3)
    samples = echoes.interferer(20, 100.0)
    samples[3000:4370] += noise(rng, 1370, 10 * WAVEFORM.samples_per_symbol)
    found = split_by_subcarrier(MODEM.rows(MODEM.demodulate(heard(rng, samples, 1.0).samples, 0)))
    assert found.floor == pytest.approx(1, rel=0.05)
    assert np.flatnonzero(found.narrow).tolist() == [20]
    assert found.narrow[20] == pytest.approx(100, rel=0.1)
    assert found.pulses == pytest.approx(10 * 1370 / FRAME.burst, rel=0.15)


@pytest.mark.parametrize("silent", [0, 8, 12, 16, 30])
def test_the_parts_add_up_however_many_symbols_are_silent(silent):
    """If they fell short, a burst at another time and frequency would pass for the source's."""
    residual = noise(np.random.default_rng(silent), K * 96).reshape(K, -1)
    residual[:, :silent] *= 0.01
    total = split_by_subcarrier(residual).total.mean()
    assert total == pytest.approx(mean_power(residual), rel=0.01)


def test_a_relay_sees_the_same_complex_f_whatever_the_phase_and_the_delay():
    """Two paths are equally strong, so the stronger of them is no reference."""
    rng, detector = np.random.default_rng(4), WAVEFORM.burst_detector(MODEM)
    gains = np.array([1, 0, 0, 1j])
    seen, late = [], []
    for burst in range(6):
        delay, turn = 30 + rng.uniform(-1.5, 1.5), np.exp(2j * np.pi * rng.random())
        samples = through(MODEM.modulate(tracking_burst(FRAME), 0, delay), gains * turn)
        sync = Sync(CARRIER, lag=30.0 * bool(burst))
        found = detector.find(heard(rng, samples, 0.1), sync, burst > 2, bool(burst), ())
        seen.append(found.by_subcarrier[0])
        late.append(found.arrival - delay)
        assert mean_power(seen[-1] - seen[0]) < 1.5 * (found.by_subcarrier[1][0] + 0.1 / 96)
    assert np.std(late) < 0.01
    assert abs(seen[0]) == pytest.approx(abs(response(gains)), abs=0.1)
    assert db(mean_power(seen[0].imag) / mean_power(seen[0])) > -10


def test_a_burst_that_is_a_whole_symbol_rate_off_is_left_to_the_search():
    rng, detector = np.random.default_rng(6), WAVEFORM.burst_detector(MODEM)
    for delay in range(-200, 200, 40):
        samples = MODEM.modulate(tracking_burst(FRAME), 0, delay, 1 / WAVEFORM.ticks(1))
        assert not detector.find(heard(rng, samples, 0.01), Sync(CARRIER), False, False, ())


@pytest.mark.parametrize("spread", [0.0, 1.0, 3.0])
def test_the_delay_spread_of_two_equal_paths_is_half_their_distance(spread):
    rng = np.random.default_rng(5)
    gains = response(np.array([1, 1j]), [-spread, spread]) + noise(rng, K, 1e-3)
    assert delay_spread(WAVEFORM, gains, np.full(K, 1e-3)) == pytest.approx(spread, abs=0.25)
