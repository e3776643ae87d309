"""What holds for every back end."""

from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np
import pytest

from controller.beamforming import Channels
from nodes.radios.base import LateError, LostError, Radio, RadioError
from tests.air import air_settings, running_air, simulated_radio
from tests.nodes.radios.bench import (
    MARGIN,
    RATE,
    WINDOW,
    db,
    exchange,
    fit,
    probe,
    send,
    soon,
    synchronise,
    together,
    tolerance_db,
)
from tests.uhd.lab import device

LINK = 1e-3 * np.exp(1j)
NOISE_DBM = -100.0  # in one sample
RX_GAIN_DB = 40.0
EPOCH = 1_800_000_000 * RATE + 1  # a tick that seconds in a float cannot hold


@dataclass
class Pair:
    """A sender with full scale at 0 dBm, and a listener that hears it through `LINK`."""

    sender: Radio
    listener: Radio
    first_readings: list[int]
    edges: list[int]
    open_spare: object


def _simulated(_, cleanup):
    noise = 10 ** (NOISE_DBM / 10) / 4
    channels = Channels([LINK], [[LINK]], [LINK], relay_noise=noise, destination_noise=noise)
    address = cleanup.enter_context(running_air(air_settings(channels, patience_s=60)))

    def open_(name, **settings):
        return cleanup.enter_context(closing(simulated_radio(address, name, **settings)))

    return (
        open_("source"),
        open_("dest-1", transmits=False, rx_gain_db=RX_GAIN_DB),
        lambda **settings: open_("relay-1", **{"transmits": False} | settings),
    )


def _usrp(request, cleanup):
    lab, host, other_host = map(request.getfixturevalue, ("lab", "host", "other_host"))
    lab.set_air({("51", "D1"): LINK}, NOISE_DBM)
    return (
        cleanup.enter_context(host.open(device("51", power_reference=1), tx_gain_db=70.0)),
        cleanup.enter_context(other_host.open(device("D1"), rx_gain_db=RX_GAIN_DB)),
        lambda **settings: cleanup.enter_context(host.open(device("E1"), **settings)),
    )


@pytest.fixture(
    scope="module",
    params=[_simulated, pytest.param(_usrp, marks=pytest.mark.usrp)],
    ids=["simulated", "usrp"],
)
def pair(request):
    with ExitStack() as cleanup:
        sender, listener, open_spare = request.param(request, cleanup)
        first_readings = [sender.now(), listener.now()]
        edges = synchronise(sender, listener, tick=EPOCH)
        yield Pair(sender, listener, first_readings, edges, open_spare)


def hear(pair, burst, **options):
    return exchange(pair.sender, burst, pair.listener, **options)[0]


def test_settings_are_read_back(pair):
    sender, listener = pair.sender.info, pair.listener.info
    assert (sender.sample_rate, sender.tx_frequency_hz, sender.full_scale_dbm) == (RATE, 1.8e9, 0)
    assert (listener.rx_frequency_hz, listener.rx_gain_db) == (1.8e9, RX_GAIN_DB)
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
    expected_db = db(abs(LINK) ** 2) - NOISE_DBM
    assert db(abs(gain) ** 2 / noise) == pytest.approx(expected_db, abs=tolerance_db())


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
    assert db(abs(gain) ** 2 * burst.var() / noise) > 20


def test_receive_gain_acts_on_the_samples_and_is_read_back(pair):
    burst = probe()
    before = fit(burst, hear(pair, burst))[1]
    try:
        assert pair.listener.set_rx_gain(RX_GAIN_DB - 6.2) == RX_GAIN_DB - 6
        assert pair.listener.info.rx_gain_db == RX_GAIN_DB - 6
        assert db(abs(fit(burst, hear(pair, burst))[1] / before) ** 2) == pytest.approx(-6, abs=0.1)
    finally:
        pair.listener.set_rx_gain(RX_GAIN_DB)


def test_too_much_gain_is_limited_and_clips_at_full_scale(pair):
    try:
        assert pair.listener.set_rx_gain(1000.0) == pair.listener.info.rx_gain_range_db[1]
        parts = hear(pair, probe()).view(np.float32)
    finally:
        pair.listener.set_rx_gain(RX_GAIN_DB)
    assert abs(parts).max() == pytest.approx(1, abs=1e-3)
    assert np.mean(abs(parts) > 0.999) > 0.01


def test_a_burst_has_left_when_transmit_returns(pair):
    def transmit(at):
        pair.sender.transmit(probe(), at)
        return at

    assert soon(pair.sender, transmit) + WINDOW <= pair.sender.now()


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
        expected_db = db(abs(LINK) ** 2) - NOISE_DBM
        assert db(abs(gain) ** 2 / noise) == pytest.approx(expected_db, abs=tolerance_db())


def test_a_start_in_the_past_is_late_and_does_no_harm(pair):
    burst = probe()
    hear(pair, burst)
    with pytest.raises(LateError):
        pair.sender.transmit(burst, pair.sender.now() - 10 * WINDOW)
    with pytest.raises(LateError):
        pair.listener.receive(WINDOW, pair.listener.now() - 10 * WINDOW)
    assert 0 < fit(burst, hear(pair, burst))[0] < MARGIN


def test_a_radio_cannot_listen_to_the_time_of_a_burst_that_it_has_queued(pair):
    at = pair.sender.now() + RATE // 4
    burst = pair.sender.queue_burst(probe(), at)
    with pytest.raises(LateError):
        pair.sender.receive(100, at + WINDOW - 100)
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
