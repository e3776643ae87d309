"""The habits of the N200, N300 and X300 families, and two destinations on one radio."""

import time
from contextlib import ExitStack
from functools import partial

import numpy as np
import pytest

from nodes.decibels import to_db
from nodes.radios.base import RadioError
from nodes.radios.suite.bench import (
    RATE,
    exchange,
    fit,
    listen,
    probe,
    synchronise,
    together,
    tolerance_db,
)
from tests.uhd.lab import device
from tests.uhd.medium import rx_full_scale_dbm, tx_full_scale_dbm

pytestmark = pytest.mark.usrp

MODELS = ["N210", "N310", "X310"]
TWO_CHANNELS = ["N310", "X310"]
GAINS = {"tx_gain_db": 60.0, "rx_gain_db": 30.0}
SCALE_DB = tx_full_scale_dbm(60) - rx_full_scale_dbm(30)
LINKS = [0.02, 0.01j]  # to a listener's two channels
DELAYS = {"tx_delay": 20.25, "rx_delay": 17}
TICK = 1000 * RATE
FAULTY = {
    "slipping": ("F1", {"model": "X310", "pps_slip": 1}),
    "dead": ("F2", {"dead_antenna": "rx"}),
    "mistuned": ("F3", {"tuning_error": 700}),
}


@pytest.fixture(scope="module")
def radios(lab, host, other_host):
    """A sender and a listener of each family, in two processes, at one time and all linked."""
    with ExitStack() as cleanup:
        radios = {}
        for model in MODELS:
            sender = host.open(device(_serial("5", model), model=model, **DELAYS), **GAINS)
            radios["sender", model] = cleanup.enter_context(sender)
            radios["listener", model] = cleanup.enter_context(_listener(other_host, model, 0))
        for name, (serial, fault) in FAULTY.items():
            radio = host.open(device(serial, **fault), rx_gain_db=30.0)
            radios[name] = cleanup.enter_context(radio)
        lab.medium.set_air(
            {
                (_serial("5", model), f"{receiver}:{channel}"): link
                for model in MODELS
                for receiver in (_serial("D", model), "F2", "F3")
                for channel, link in enumerate(LINKS)
            }
        )
        edges = synchronise(*radios.values(), tick=TICK)
        yield radios | {"edges": dict(zip(radios, edges, strict=True))}


def _serial(prefix, model):
    return f"{prefix}0{MODELS.index(model)}"


def _listener(host, model, channel):
    arguments = device(_serial("D", model), model=model, **DELAYS)
    return host.open(arguments, f"dest-{channel}", channel=channel, rx_gain_db=30.0)


@pytest.mark.parametrize("model", MODELS)
def test_each_family_keeps_time_and_carries_a_burst(radios, model):
    assert radios["edges"]["sender", model] == radios["edges"]["listener", model] == TICK
    (heard,) = exchange(radios["sender", model], probe(), radios["listener", model])
    delay, gain, _ = fit(probe(), heard)
    assert delay == pytest.approx(sum(DELAYS.values()), abs=0.02)
    assert to_db(abs(gain / LINKS[0]) ** 2) == pytest.approx(SCALE_DB, abs=0.05)


def test_a_clock_that_latches_a_second_off_shows_it(radios):
    assert radios["edges"]["slipping"] == TICK + RATE


def test_a_dead_antenna_hears_only_noise(radios):
    (heard,) = exchange(radios["sender", "N210"], probe(), radios["dead"])
    assert to_db(heard.var()) == pytest.approx(-110 - rx_full_scale_dbm(30), abs=tolerance_db())


@pytest.mark.parametrize("model", TWO_CHANNELS)
def test_a_second_destination_comes_and_goes_without_disturbing_the_first(
    radios, other_host, model
):
    sender, first = radios["sender", model], radios["listener", model]
    before = fit(probe(), exchange(sender, probe(), first)[0])
    for _ in range(2):
        with _listener(other_host, model, 1) as second:
            fits = [fit(probe(), heard) for heard in exchange(sender, probe(), first, second)]
        assert [delay for delay, _, _ in fits] == pytest.approx([before[0]] * 2, abs=0.02)
        assert fits[0][1] == pytest.approx(before[1], rel=0.01)
        assert abs(fits[1][1] / fits[0][1]) == pytest.approx(abs(LINKS[1] / LINKS[0]), rel=0.01)


def test_the_reported_tuning_residual_is_the_one_in_the_samples(radios):
    sender, listener = radios["sender", "X310"], radios["mistuned"]
    (heard,) = exchange(sender, probe(), listener)
    offset_hz = sender.info.tx_frequency_hz - listener.info.rx_frequency_hz
    corrected = heard * np.exp(-2j * np.pi * offset_hz / RATE * np.arange(heard.size))
    assert offset_hz == -700
    assert to_db(abs(fit(probe(), corrected)[1] / LINKS[0]) ** 2) == pytest.approx(
        SCALE_DB, abs=0.05
    )


def test_free_running_radios_need_no_cable_and_take_a_rough_common_time(host, serials):
    """Their edges are unrelated, so each is told what the host's clock will read at its own.

    An N210 then has no PPS at all.
    """

    def read(radio):
        """Return how far the radio is ahead of the host, in ticks: at least, and at most."""
        before, now, after = time.monotonic(), radio.now(), time.monotonic()
        return now - round(after * RATE), now - round(before * RATE)

    def set_time(model):
        arguments = device(next(serials), model=model, no_reference=1, no_pps=1)
        with host.open(arguments, clock="internal") as radio:
            listen(radio)
            radio.await_pps()
            ahead = max(read(radio)[0] for _ in range(10))
            radio.set_time_at_next_pps(radio.last_pps() + RATE - ahead)
            radio.await_pps()
            listen(radio)
            return min(read(radio)[1] for _ in range(10))

    errors = together(*(partial(set_time, model) for model in MODELS))
    assert np.abs(errors).max() < 0.02 * RATE


@pytest.mark.parametrize(
    ("settings", "extra", "message"),
    [
        ({"channel": 0}, {}, "desk already has channel 0"),
        ({"tx_gain_db": 0.0}, {}, "desk is on the same radio, and only destinations"),
        ({"frequency_hz": 2.4e9}, {}, "desk is on the same radio with another frequency"),
        ({"clock": "internal"}, {}, "with another clock"),
        ({"rx_antenna": "RX3"}, {}, "no receive antenna"),
        ({}, {"open_delay": 0}, "already open as .*Write the same device"),
    ],
)
def test_a_clash_on_one_radio_is_refused_and_spares_the_first_node(
    host, serials, settings, extra, message
):
    serial = next(serials)
    with host.open(device(serial, model="X310"), "desk") as first:
        with pytest.raises(RadioError, match=message):
            host.open(device(serial, model="X310", **extra), **{"channel": 1} | settings)
        assert np.any(listen(first))
