"""The back end on UHD's own B200 driver, over emulated B210s."""

import time
from functools import partial

import numpy as np
import pytest

from nodes.decibels import to_db
from nodes.radios.base import LostError, OverrunError, RadioError, UnlockedError
from nodes.radios.suite.bench import (
    RATE,
    WINDOW,
    exchange,
    fit,
    listen,
    probe,
    soon,
    synchronise,
    together,
)
from tests.commands import until
from tests.uhd.lab import open_lab
from tests.uhd.medium import (
    DC_TRACKING,
    IQ_TRACKING,
    RX_FILTER_MHZ,
    rx_full_scale_dbm,
    tx_full_scale_dbm,
)
from tests.uhd.remote import RadioHost, outcomes

pytestmark = pytest.mark.usrp

GAINS = {"tx_gain_db": 60.0, "rx_gain_db": 30.0}
LINK = 0.02
HEARD_DB = to_db(LINK**2) + tx_full_scale_dbm(60) - rx_full_scale_dbm(30)
FAST = 7_680_000
CALIBRATE = """
import sys, uhd
data = uhd.usrp.cal.PwrCal("test", sys.argv[1], 0)
for hz in (1e9, 3e9):
    data.add_power_table({float(gain): gain - 70.0 for gain in range(0, 91, 10)}, -70, 20, hz)
for key in ("b2xx_pwr_tx_tx+rx", "b2xx_pwr_rx_rx2"):
    uhd.usrp.cal.database.write_cal_data(key, sys.argv[1], data.serialize())
"""


def gain_db(heard):
    return to_db(abs(fit(probe(), heard)[1]) ** 2)


def test_a_relay_tracks_its_iq_balance_and_dc_offset_and_each_costs_decibels_if_not(
    lab, host, other_host, b210
):
    ends = b210(), b210()
    lab.medium.set_air({ends: LINK}, -130)
    with host.open(ends[0], **GAINS) as source, other_host.open(ends[1], **GAINS) as relay:
        synchronise(source, relay)

        def image_and_offset_db():
            (heard,) = exchange(source, probe(), relay)
            _, gain, rest = fit(probe(), heard)
            offset = listen(relay).mean()
            return to_db(rest / abs(gain) ** 2 / probe().var()), to_db(abs(offset) ** 2)

        image_db, offset_db = image_and_offset_db()
        assert image_db < -45
        assert offset_db < -60
        lab.medium.set_register(ends[1], IQ_TRACKING, 0xC0)  # as the driver leaves it
        lab.medium.set_register(ends[1], DC_TRACKING, 0x8D)
        assert image_and_offset_db() == pytest.approx((-30, -35), abs=0.5)


@pytest.mark.parametrize("antenna", ["RX2", "TX/RX"])
def test_a_cable_on_the_port_that_was_not_chosen_loses_the_switchs_isolation(
    lab, host, other_host, b210, antenna
):
    sender, listener = b210(), b210()
    with (
        host.open(sender, **GAINS) as source,
        other_host.open(listener, rx_antenna=antenna, **GAINS) as relay,
    ):
        synchronise(source, relay)
        for port in ("RX2", "TX/RX"):
            lab.medium.set_air({(sender, f"{listener}:0:{port}"): LINK})
            expected_db = HEARD_DB if port == antenna else HEARD_DB - 30
            assert gain_db(*exchange(source, probe(), relay)) == pytest.approx(expected_db, abs=0.1)


@pytest.mark.parametrize("settings", [{}, GAINS], ids=["destination", "relay"])
def test_the_analogue_filter_ends_at_twice_the_sample_rate(lab, host, b210, settings):
    with host.open(serial := b210(), sample_rate=4_000_000, **settings) as radio:
        radio.now()
        assert lab.medium.register(serial, RX_FILTER_MHZ) == 4  # to each side of the LO


@pytest.mark.parametrize(
    ("rate", "more", "clock_hz"),
    [
        (FAST, "", 30.72e6),
        (30_720_000, ",master_clock_rate=30.72e6", 30.72e6),
        (RATE, "", 16e6),
    ],
)
def test_a_destination_has_the_fastest_master_clock_that_two_channels_allow(
    host, b210, rate, more, clock_hz
):
    with host.open(f"serial={b210()}{more}", sample_rate=rate) as radio:
        assert float(radio.info.details["master_clock_hz"]) == pytest.approx(clock_hz, abs=1)


def test_a_second_destination_comes_and_goes_without_disturbing_the_first(
    lab, host, other_host, b210
):
    sender, listener = b210(), b210()
    lab.medium.set_air({(sender, f"{listener}:0"): LINK, (sender, f"{listener}:1"): LINK / 2})
    open_listener = partial(other_host.open, listener, rx_gain_db=30.0)
    with host.open(sender, **GAINS) as source, open_listener() as first:
        synchronise(source, first)
        delay, gain, _ = fit(probe(), exchange(source, probe(), first)[0])
        for _ in range(2):
            with open_listener(channel=1) as second:
                fits = [fit(probe(), heard) for heard in exchange(source, probe(), first, second)]
            assert [each[0] for each in fits] == pytest.approx([delay, delay], abs=0.02)
            assert [each[1] for each in fits] == pytest.approx([gain, gain / 2], rel=0.01)


def test_two_destinations_keep_windows_of_26_ms_that_their_host_sleeps_through(host, b210):
    """UHD's own 16 USB frames hold a sixth of that."""
    open_ = partial(host.open, b210(), sample_rate=FAST)
    with open_() as first, open_(channel=1) as second:
        at = first.now() + FAST
        windows = [radio.queue_window(200_000, at) for radio in (first, second)]
        host.stall(windows[0].ends + 0.05)
        assert outcomes(windows) == ["ok", "ok"]


def test_two_destinations_get_windows_that_no_buffer_holds(host, b210):
    """A busy host may fail most times."""
    open_ = partial(host.open, b210(), sample_rate=FAST // 2)
    with open_() as first, open_(channel=1) as second:

        def attempt():
            at = first.now() + FAST // 8
            return outcomes([radio.queue_window(700_000, at) for radio in (first, second)])

        assert any(attempt() == ["ok", "ok"] for _ in range(20))


def test_a_window_that_an_overflow_takes_with_it_fails_at_once_and_the_next_is_whole(host, b210):
    with host.open(b210(), sample_rate=FAST) as radio:
        at = radio.now() + 2 * FAST
        first, second = radio.queue_window(700_000, at), radio.queue_window(WINDOW, at + 710_000)
        host.stall(second.ends + 0.05)
        assert outcomes([first]) == ["overflow"]
        with pytest.raises(OverrunError, match="with those of the window before"):
            second.result()
        assert radio.queue_window(WINDOW, radio.now() + FAST).result().size == WINDOW


@pytest.mark.parametrize(("count", "outcome"), [(200_000, "ok"), (700_000, "underflow")])
def test_a_burst_leaves_while_its_host_sleeps_unless_no_buffer_holds_it(host, b210, count, outcome):
    with host.open(b210(), sample_rate=FAST, **GAINS) as radio:
        burst = radio.queue_burst(np.zeros(count, np.complex64), radio.now() + 2 * FAST)
        time.sleep(1)  # for the thread that sends
        host.stall(burst.ends)
        assert outcomes([burst]) == [outcome]
        radio.queue_burst(probe(), radio.now() + FAST).result()


def test_a_free_running_radio_needs_no_cable_though_it_reads_as_unlocked(lab, host, b210):
    serial = b210()
    for cable in ("reference", "pps"):
        lab.medium.set_cable(serial, cable, connected=False)
    with host.open(serial, clock="internal") as radio:
        radio.await_pps()
        assert listen(radio).size == WINDOW


def test_each_missing_cable_is_named(lab, host, other_host, b210):
    def refusal(host, cable, message):
        lab.medium.set_cable(serial := b210(), cable, connected=False)

        def attempt():
            with pytest.raises(UnlockedError, match=message), host.open(serial) as radio:
                radio.await_pps()

        return attempt

    together(refusal(host, "reference", "REF IN cable"), refusal(other_host, "pps", "PPS IN cable"))


def test_a_radio_whose_reference_went_and_came_back_must_be_opened_again(lab, host, b210):
    def error():
        try:
            radio.check_reference()
        except RadioError as error:
            return type(error)

    with host.open(serial := b210()) as radio:
        lab.medium.set_cable(serial, "reference", connected=False)
        assert until(error) is UnlockedError
        lab.medium.set_cable(serial, "reference", connected=True)
        until(lambda: error() is LostError)


def test_a_calibration_gives_the_full_scale_and_need_not_cover_the_antenna(lab, b210, tmp_path):
    serial, folder = b210(), {"UHD_CAL_DATA_PATH": str(tmp_path)}
    done = lab.run(lab.uhd.python, "-c", CALIBRATE, f"{serial}#A", **folder)
    assert done.returncode == 0, done.stderr
    with RadioHost(lab, **folder).open(serial, rx_antenna="TX/RX", **GAINS) as radio:
        assert radio.info.full_scale_dbm == tx_full_scale_dbm(60)
        assert "rx_full_scale_dbm" not in radio.info.details


def test_radios_that_open_at_once_do_not_hide_each_other(lab, host, other_host, b210):
    """Each search claims every B200 on the host for a moment."""

    def serial_of(host, serial):
        with host.open(serial) as radio:
            return radio.info.serial

    hosts, serials = [host, other_host, RadioHost(lab)], [b210() for _ in range(3)]
    assert together(*map(partial, [serial_of] * 3, hosts, serials)) == serials


def test_an_emulated_radio_follows_its_seed():
    def noise(seed):
        with open_lab(seed) as lab, RadioHost(lab).open(lab.medium.plug_in("5EED")) as radio:
            return soon(radio, lambda at: radio.queue_window(100, at).result()).tobytes()

    assert noise(1) == noise(1) != noise(2)
