"""No fault of a USRP passes as a good window or burst, and the radio goes on after it."""

import numpy as np
import pytest

from nodes.radios.base import (
    LateError,
    LostError,
    OverrunError,
    RadioError,
    UnderrunError,
    UnlockedError,
)
from nodes.radios.suite.bench import RATE, WINDOW, listen, probe, receive, send, transmit
from tests.uhd.lab import device
from tests.uhd.remote import outcomes

pytestmark = pytest.mark.usrp

LEAD = RATE // 2


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        ("N210", "overflow"),
        ("X310", "overflow"),
        ("N210", "dropped"),
        ("X310", "dropped"),
        ("N210", "gap"),
        ("N210", "truncated"),
    ],
)
def test_a_window_with_samples_missing_is_refused(host, serials, model, fault):
    with host.open(device(next(serials), model=model, rx_fault=fault)) as radio:
        listen(radio)
        with pytest.raises(OverrunError, match="were dropped"):
            listen(radio)
        assert listen(radio).size == WINDOW


def test_a_spoilt_window_that_cannot_be_stopped_is_waited_out(host, serials):
    with host.open(device(next(serials), model="N210", rx_fault="dropped")) as radio:
        listen(radio)
        at, count = radio.now() + LEAD, RATE // 5
        with pytest.raises(OverrunError):
            receive(radio, count, at)
        assert radio.now() >= at + count  # or the next window would find the radio still busy


@pytest.mark.parametrize(
    ("model", "fault", "expected"),
    [
        ("N210", "late", ["ok", "late", "ok"]),
        ("N210", "overflow", ["ok", "overflow", "ok"]),
        ("X310", "overflow", ["ok", "overflow", "overflow"]),  # which empties its queue
        ("N210", "truncated", ["ok", "overflow", "overflow"]),  # known by reading the next
    ],
)
def test_a_spoilt_window_is_never_filled_from_the_one_queued_behind_it(
    host, serials, model, fault, expected
):
    with host.open(device(next(serials), model=model, rx_fault=fault)) as radio:
        at = radio.now() + LEAD
        queued = [radio.queue_window(WINDOW, at + n * 8 * WINDOW) for n in range(3)]
        assert outcomes(queued) == expected


@pytest.mark.parametrize(
    ("fault", "kind"), [("late", "late"), ("underflow", "underflow"), ("unconfirmed", "underflow")]
)
def test_of_several_queued_bursts_only_the_broken_one_is_refused(host, serials, fault, kind):
    arguments = device(next(serials), model="X310", tx_fault=fault)
    with host.open(arguments, tx_gain_db=0.0) as radio:
        at = radio.now() + LEAD
        queued = [radio.queue_burst(probe(), at + n * LEAD // 4) for n in range(3)]
        assert radio.now() < at  # though its buffer holds a third of one
        assert outcomes(queued) == ["ok", kind, "ok"]


@pytest.mark.parametrize("direction", ["rx", "tx"])
def test_what_leaves_the_host_in_time_is_late_if_its_way_is_too_long(host, serials, direction):
    """The two readings of the clock take three ways, which leaves a third of one.

    A busy host may use that up, and is then late itself.
    """

    def refusal():
        with pytest.raises(LateError) as raised:
            use(radio, what, radio.now() + 200_000)
        return str(raised.value)

    arguments = device(next(serials), transport_delay=0.06)
    with host.open(arguments, tx_gain_db=0.0, clock="internal") as radio:
        use, what = (receive, WINDOW) if direction == "rx" else (transmit, probe())
        assert any("reached the radio after" in refusal() for _ in range(20))
        use(radio, what, radio.now() + 200_000 + LEAD)


def test_a_radio_that_calls_every_window_late_is_closed_so_that_it_is_opened_again(host, serials):
    serial = next(serials)
    with host.open(device(serial, rx_fault="late", fault_every=1)) as radio:
        at = radio.now() + LEAD
        queued = [radio.queue_window(100, at + 200 * n) for n in range(10)]
        assert outcomes(queued) == ["late"] * 9 + ["lost"]
        with host.open(device(serial)) as again:
            assert listen(again).size == WINDOW


def test_late_windows_between_good_ones_do_not_close_a_radio(host, serials):
    with host.open(device(next(serials), rx_fault="late")) as radio:
        at = radio.now() + LEAD
        queued = [radio.queue_window(100, at + 10_000 * n) for n in range(24)]
        assert outcomes(queued) == ["ok", "late"] * 12


@pytest.mark.parametrize("model", ["N210", "X310"])
def test_a_command_that_reaches_the_radio_late_is_reported(host, serials, model):
    with host.open(device(next(serials), model=model, rx_fault="late")) as radio:
        listen(radio)
        with pytest.raises(LateError, match="command reached the radio after"):
            receive(radio, WINDOW, radio.now() + LEAD)
        assert listen(radio).size == WINDOW


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        ("underflow", UnderrunError, "reports underflow"),
        ("unconfirmed", UnderrunError, "did not confirm"),
        ("stalled", UnderrunError, "took only 6400 of its 12800"),
        ("late", LateError, "samples reached the radio after"),
    ],
)
def test_a_broken_burst_is_refused_though_its_tail_is_acknowledged(
    host, serials, fault, error, message
):
    with host.open(device(next(serials), tx_fault=fault), tx_gain_db=0.0) as radio:
        send(radio, probe())
        with pytest.raises(error, match=message):
            transmit(radio, probe(), radio.now() + LEAD)
        at = radio.now() + LEAD + 2 * WINDOW
        transmit(radio, probe(), at)
        assert radio.now() >= at + WINDOW  # and not on the word of the earlier acknowledgement


@pytest.mark.parametrize("burst", [np.zeros(0), np.zeros((2, 50)), np.full(50, np.nan)])
def test_a_burst_that_is_no_signal_is_refused(host, serials, burst):
    radio = host.open(device(next(serials)), tx_gain_db=0.0)
    with radio, pytest.raises(RadioError, match="finite samples"):
        send(radio, burst)


def test_a_start_far_ahead_is_refused_since_it_could_not_be_taken_back(host, serials):
    radio = host.open(device(next(serials)), tx_gain_db=0.0)
    with radio, pytest.raises(RadioError, match="s ahead, so this radio's clock is not"):
        transmit(radio, probe(), radio.now() + 3600 * RATE)


def test_a_slow_host_gets_its_window_and_is_late_for_the_next(host, serials):
    with host.open(device(next(serials), recv_delay=0.03)) as radio:
        at = radio.now() + LEAD
        assert receive(radio, WINDOW, at).size == WINDOW
        with pytest.raises(LateError, match="ms too late"):
            receive(radio, WINDOW, at + WINDOW + 20_000)


@pytest.mark.parametrize("model", ["N210", "N310"])
@pytest.mark.parametrize("use", [listen, lambda radio: send(radio, probe())], ids=["rx", "tx"])
def test_a_reference_lost_in_a_window_or_burst_spoils_that_one(host, serials, model, use):
    arguments = device(next(serials), model=model, reference_lost_after=0.0127)
    with host.open(arguments, tx_gain_db=0.0) as radio:
        for _ in range(2):
            with pytest.raises(UnlockedError, match=r"reference was lost\. Check the REF IN"):
                use(radio)


def test_a_radio_whose_reference_came_back_must_be_opened_again(host, serials):
    arguments = device(next(serials), reference_lost_after=0, reference_back_after=1)
    with host.open(arguments) as radio:
        at = radio.now() + LEAD
        with pytest.raises(UnlockedError):
            receive(radio, WINDOW, at)
        error = None
        while not isinstance(error, LostError):
            assert radio.now() < at + 30 * RATE
            with pytest.raises((UnlockedError, LostError)) as raised:
                listen(radio)
            error = raised.value
    assert "phases slipped" in str(error)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"unplugged_after": 0}, "stopped answering"),
        ({"rx_fault": "mute", "fault_every": 1}, "sent nothing"),
    ],
)
def test_a_radio_that_is_gone_is_lost_for_both_its_nodes_and_can_be_opened_afresh(
    host, serials, fault, message
):
    serial = next(serials)
    arguments = device(serial, model="X310", **fault)
    with host.open(arguments) as first, host.open(arguments, channel=1) as second:
        with pytest.raises(LostError, match=message):
            listen(first)
        with host.open(device(serial)) as again:
            assert listen(again).size == WINDOW
            with pytest.raises(LostError):
                second.now()
