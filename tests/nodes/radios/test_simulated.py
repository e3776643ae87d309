"""A simulated radio's queue in wall time. In virtual time it passes the suite of all back ends."""

import time
from contextlib import closing
from dataclasses import replace

import pytest

from nodes.radios.base import LateError
from nodes.radios.suite.bench import WINDOW, probe, receive
from testbed import Channels
from tests.air import RATE, air_settings, running_air, simulated_radio


@pytest.fixture(scope="module")
def air():
    with running_air(replace(air_settings(Channels([1], [[1]], [1])), wall_time=True)) as address:
        yield address


def test_a_window_that_was_queued_in_time_may_be_collected_after_its_end(air):
    with (
        closing(simulated_radio(air, "dest-1", transmits=False)) as early,
        closing(simulated_radio(air, "relay-1")) as late,
    ):
        ticks = []
        for radio in (early, late):
            radio.idle(radio.now())
            ticks.append(radio.now() + RATE // 2)
        window = early.queue_window(WINDOW, ticks[0])
        while late.now() < ticks[1] + WINDOW:
            time.sleep(0.05)
        assert window.result().size == WINDOW
        with pytest.raises(LateError):
            receive(late, WINDOW, ticks[1])


def test_the_clock_can_be_read_while_bursts_are_queued_far_ahead(air):
    with closing(simulated_radio(air, "source")) as radio:
        at = radio.now() + 5 * RATE
        for number in range(2):
            radio.queue_burst(probe(), at + number * RATE)
        assert radio.now() < at
