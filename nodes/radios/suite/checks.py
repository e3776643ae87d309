"""What holds for every back end. Import all of it into a test file that has a fixture `pair`."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest

from nodes.decibels import to_db
from nodes.radios.base import LateError, LostError, Radio, RadioError
from nodes.radios.suite.bench import (
    MARGIN,
    RATE,
    WINDOW,
    exchange,
    fit,
    probe,
    receive,
    send,
    soon,
    synchronise,
    together,
    tolerance_db,
    transmit,
)

EPOCH = 1_800_000_000 * RATE + 1  # a tick that seconds in a float cannot hold


@dataclass
class Pair:
    """Two radios at `RATE` that share a reference and a PPS. Making this sets their clocks."""

    sender: Radio
    listener: Radio
    open_spare: Callable[..., Radio]
    """Opens a third radio. It only listens, unless keywords of `RadioSettings` say otherwise."""
    snr_db: float
    """In one of the listener's samples, if the sender were at full scale."""
    rx_gain_db: float
    frequency_hz: float
    full_scale_dbm: float | None

    def __post_init__(self):
        self.first_readings = [self.sender.now(), self.listener.now()]
        self.edges = synchronise(self.sender, self.listener, tick=EPOCH)


def hear(pair, burst, **options):
    return exchange(pair.sender, burst, pair.listener, **options)[0]


def test_settings_are_read_back(pair):
    sender, listener = pair.sender.info, pair.listener.info
    expected = RATE, pair.frequency_hz, pair.full_scale_dbm
    assert (sender.sample_rate, sender.tx_frequency_hz, sender.full_scale_dbm) == expected
    assert (listener.rx_frequency_hz, listener.rx_gain_db) == (pair.frequency_hz, pair.rx_gain_db)
    assert (listener.tx_frequency_hz, listener.tx_gain_db, listener.full_scale_dbm) == (None,) * 3


def test_unrelated_clocks_agree_to_the_tick_after_a_pps_edge(pair):
    assert pair.first_readings[0] != pair.first_readings[1]
    assert pair.edges == [EPOCH, EPOCH]


def test_an_edge_comes_each_second(pair):
    before = pair.listener.now()
    pair.listener.await_pps()
    edge = pair.listener.last_pps()
    assert before < edge <= pair.listener.now()
    assert (edge - EPOCH) % RATE == 0


def test_a_burst_arrives_with_the_snr_of_its_link(pair):
    burst = probe()
    heard = hear(pair, burst)
    _, gain, noise = fit(burst, heard)
    assert (heard.shape, heard.dtype) == ((WINDOW,), np.complex64)
    assert to_db(abs(gain) ** 2 / noise) == pytest.approx(pair.snr_db, abs=tolerance_db())


def test_delay_and_phase_hold_from_burst_to_burst(pair):
    burst = probe()
    (delay, gain, _), (next_delay, next_gain, _) = (fit(burst, hear(pair, burst)) for _ in range(2))
    assert 0 < delay < MARGIN
    assert next_delay == pytest.approx(delay, abs=0.02)
    assert next_gain == pytest.approx(gain, rel=0.02)


def test_a_window_one_tick_earlier_has_the_burst_one_sample_later(pair):
    burst = probe()
    delays = [fit(burst, hear(pair, burst, early=early))[0] for early in (0, 1)]
    assert delays[1] - delays[0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "disguise", [lambda x: x.astype(np.complex128), lambda x: np.repeat(x, 2)[::2]]
)
def test_a_burst_may_be_of_doubles_or_strided(pair, disguise):
    burst = probe()
    _, gain, noise = fit(burst, hear(pair, disguise(burst)))
    assert to_db(abs(gain) ** 2 * burst.var() / noise) > 20


def test_receive_gain_acts_on_the_samples_and_is_read_back(pair):
    burst = probe()
    before = fit(burst, hear(pair, burst))[1]
    try:
        assert pair.listener.set_rx_gain(pair.rx_gain_db - 6.2) == pair.rx_gain_db - 6
        assert pair.listener.info.rx_gain_db == pair.rx_gain_db - 6
        after = fit(burst, hear(pair, burst))[1]
        assert to_db(abs(after / before) ** 2) == pytest.approx(-6, abs=0.1)
    finally:
        pair.listener.set_rx_gain(pair.rx_gain_db)


def test_too_much_gain_is_limited_and_clips_at_full_scale(pair):
    try:
        assert pair.listener.set_rx_gain(1000.0) == pair.listener.info.rx_gain_range_db[1]
        parts = hear(pair, probe()).view(np.float32)
    finally:
        pair.listener.set_rx_gain(pair.rx_gain_db)
    assert abs(parts).max() == pytest.approx(1, abs=1e-3)
    assert np.mean(abs(parts) > 0.999) > 0.01


def test_a_burst_has_left_when_its_result_returns(pair):
    def attempt(at):
        transmit(pair.sender, probe(), at)
        return at

    assert soon(pair.sender, attempt) + WINDOW <= pair.sender.now()


def test_bursts_and_windows_that_are_queued_ahead_need_no_pause_for_the_host(pair):
    """A tenth of a millisecond lies between them, which is less than any command's way."""
    bursts, step = [probe(seed=seed) for seed in range(4)], WINDOW + 100

    def attempt(at):
        windows = [pair.listener.queue_window(WINDOW, at + n * step) for n in range(len(bursts))]
        sent = [pair.sender.queue_burst(burst, at + n * step) for n, burst in enumerate(bursts)]
        pair.sender.idle(at + 5 * step)
        return together(*(lambda q=q: [each.result() for each in q] for q in (sent, windows)))[1]

    for burst, heard in zip(bursts, soon(pair.sender, attempt), strict=True):
        _, gain, noise = fit(burst, heard)
        assert to_db(abs(gain) ** 2 / noise) == pytest.approx(pair.snr_db, abs=tolerance_db())


def test_a_start_in_the_past_is_late_and_does_no_harm(pair):
    burst = probe()
    hear(pair, burst)
    with pytest.raises(LateError):
        transmit(pair.sender, burst, pair.sender.now() - 10 * WINDOW)
    with pytest.raises(LateError):
        receive(pair.listener, WINDOW, pair.listener.now() - 10 * WINDOW)
    assert 0 < fit(burst, hear(pair, burst))[0] < MARGIN


def test_a_radio_cannot_listen_to_the_time_of_a_burst_that_it_has_queued(pair):
    at = pair.sender.now() + RATE // 4
    burst = pair.sender.queue_burst(probe(), at)
    with pytest.raises(LateError):
        receive(pair.sender, 100, at + WINDOW - 100)
    burst.result()


def test_in_full_duplex_a_window_may_overlap_a_burst_but_another_burst_may_not(pair):
    def overlap(at):
        burst, window = radio.queue_burst(probe(), at), radio.queue_window(WINDOW, at)
        with pytest.raises(LateError):
            radio.queue_burst(probe(), at + WINDOW // 2)
        pair.sender.idle(pair.sender.now() + 4 * RATE)  # or the simulated air would wait for it
        burst.result()
        return window.result()

    with closing(pair.open_spare(transmits=True, tx_gain_db=0.0, full_duplex=True)) as radio:
        assert soon(radio, overlap).size == WINDOW


def test_a_listener_refuses_to_transmit(pair):
    with pytest.raises(RadioError, match="only to listen"):
        send(pair.listener, probe())


def test_a_closed_radio_is_lost_and_may_be_closed_again(pair):
    spare = pair.open_spare()
    spare.close()
    spare.close()
    with pytest.raises(LostError):
        spare.now()
