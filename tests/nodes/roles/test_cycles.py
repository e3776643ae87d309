"""The order in which a node uses its radio over two cycles, on a radio that only takes notes."""

import time

import numpy as np
import pytest
from msgspec.structs import replace

from nodes.messages import (
    Calibrate,
    Data,
    Follow,
    Grant,
    Listen,
    Open,
    Scan,
    SetLevel,
    Sound,
    Track,
)
from nodes.radios.base import LateError, Queued, RadioError, RadioInfo, RadioSettings, UnlockedError
from nodes.roles.cycles import Cycles
from nodes.roles.rehearsal import Rehearsal
from nodes.transceiver import InvalidValueError, Transceiver
from tests.signals import FRAME

SETTINGS = RadioSettings(backend="usrp", frequency_hz=1.8e9, sample_rate=1_000_000, rx_gain_db=0.0)
LEVEL = SetLevel(0.01, 10.0)  # for which every role uses the second half of a cycle
PLACES = {
    tick(cycle): f"{name} {cycle}"
    for cycle in (1, 2)
    for name, tick in [
        ("first", FRAME.first_window),
        ("second", FRAME.second_window),
        ("quiet", FRAME.quiet_window),
        ("noise", FRAME.noise_window),
    ]
}


class NotingRadio:
    """All that it is given starts in a second."""

    def __init__(self, real_time=True):
        self.notes, self.failing, self.planted = [], {}, None
        self.info = RadioInfo(
            model="",
            serial="",
            driver="",
            real_time=real_time,
            sample_rate=SETTINGS.sample_rate,
            rx_frequency_hz=SETTINGS.frequency_hz,
            rx_gain_db=0.0,
            rx_gain_range_db=(0.0, 0.0),
        )

    def queue_burst(self, samples, at):
        return self._queue(at, None)

    def queue_window(self, count, at):
        noise = np.random.default_rng(at).normal(0, 0.01, 2 * count)
        if self.planted:
            noise[-1] = self.planted
        return self._queue(at, noise.astype(np.float32).view(np.complex64))

    def check_reference(self):
        self._note("sensor")

    def set_rx_gain(self, gain_db):
        return np.nan

    def now(self):
        return FRAME.first_window(1) + FRAME.window + 7000

    def idle(self, until):
        pass

    def _queue(self, at, outcome):
        self._note(f"queue {PLACES[at]}")
        ends = time.monotonic() + 1 + FRAME.window / SETTINGS.sample_rate
        return Queued(ends, lambda: self._note(f"await {PLACES[at]}") or outcome)

    def _note(self, note):
        self.notes.append(note)
        if note in self.failing:
            raise self.failing[note]


def node(role, radio):
    setup = Open(role, SETTINGS, FRAME, 1, 2)
    transceiver = Transceiver(radio, setup)
    return Cycles(transceiver, setup), transceiver


def first_cycle(cycles, task, next_task=LEVEL):
    """Do cycle 1, during which the grant for cycle 2 comes."""
    waiting = [Grant(2, 0.1, next_task)]
    cycles.queue(Grant(1, 0.1, task))
    return cycles.perform(Grant(1, 0.1, task), lambda _: waiting and cycles.queue(waiting.pop()))


@pytest.mark.parametrize(
    ("role", "task", "last", "coming"),
    [
        ("source", LEVEL, "second 1", "first 2"),
        ("source", Track(), "first 1", "first 2"),
        ("relay", LEVEL, "second 1", "first 2"),
        ("relay", Listen(), "quiet 1", "first 2"),
        ("destination", LEVEL, "second 1", "second 2"),
    ],
)
def test_the_next_cycle_is_queued_before_this_one_is_awaited_and_the_sensor_read(
    role, task, last, coming
):
    radio = NotingRadio()
    first_cycle(node(role, radio)[0], task)
    order = [f"queue {last}", f"queue {coming}", f"await {last}", "sensor"]
    assert [note for note in radio.notes if note in order] == order


def test_a_relay_does_nothing_else_between_its_window_and_its_burst():
    radio = NotingRadio()
    first_cycle(node("relay", radio)[0], LEVEL)
    assert radio.notes[:3] == ["queue first 1", "await first 1", "queue second 1"]


@pytest.mark.parametrize("role", ["source", "relay", "destination"])
def test_nothing_is_queued_ahead_where_ticks_do_not_pass_by_themselves(role):
    radio = NotingRadio(real_time=False)
    assert first_cycle(node(role, radio)[0], LEVEL).slack_s is None
    assert not [note for note in radio.notes if note.endswith("2")]


@pytest.mark.parametrize(
    ("step", "error"),
    [("await first 1", LateError), ("await second 1", LateError), ("sensor", UnlockedError)],
)
def test_a_late_burst_or_a_lost_reference_leaves_no_report_and_spares_the_next_cycle(step, error):
    radio = NotingRadio()
    radio.failing[step] = error("planted")
    cycles, _ = node("source", radio)
    with pytest.raises(error):
        first_cycle(cycles, LEVEL)

    radio.notes, radio.failing = [], {}
    assert cycles.perform(Grant(2, 0.1, LEVEL), lambda _: None).cycle == 2
    assert radio.notes == ["await first 2", "await second 2", "sensor"]


TASKS = [
    Listen(),
    Follow(),
    LEVEL,
    Calibrate(0.01),
    Sound(0.01, 0.0),
    Scan(),
    Data(1, "qpsk", True),
]


@pytest.mark.parametrize("value", [np.nan, -np.inf, 1e30])
@pytest.mark.parametrize(
    ("role", "task"),
    [
        ("source", Scan()),
        *(("relay", task) for task in [Track(), *TASKS]),
        *(("destination", task) for task in TASKS),
    ],
)
def test_one_sample_that_is_no_number_is_the_nodes_fault_and_it_sends_nothing(role, task, value):
    radio = NotingRadio(real_time=False)
    radio.planted, (cycles, _) = value, node(role, radio)
    with pytest.raises(InvalidValueError, match="its radio returned a sample of"):
        first_cycle(cycles, task)
    assert len(radio.notes) == 2  # one window, queued and awaited


def test_a_relay_is_not_taken_for_out_of_range_before_it_could_lock_again_after_a_fault():
    radio = NotingRadio(real_time=False)
    radio.planted, (cycles, _) = np.nan, node("relay", radio)
    with pytest.raises(InvalidValueError):
        first_cycle(cycles, Track())
    radio.planted = None
    with pytest.raises(RadioError, match="since its radio failed"):
        first_cycle(cycles, Sound(0.01, 0.0))
    assert first_cycle(cycles, Sound(0.01, 0.0)).result is None  # it hears noise alone


def test_a_gain_that_is_no_number_is_the_nodes_fault():
    cycles, transceiver = node("destination", NotingRadio())
    with pytest.raises(InvalidValueError, match="read back a setting of nan"):
        first_cycle(cycles, Scan(gain_db=20.0))
    assert transceiver.rx_gain_db == 0


def test_a_destination_refuses_a_window_that_was_queued_before_its_timing_jumped():
    cycles, transceiver = node("destination", NotingRadio())
    first_cycle(cycles, LEVEL, Sound(0.01, 0.0))
    transceiver.sync = replace(transceiver.sync, lag=FRAME.margin)
    with pytest.raises(UnlockedError, match="timing moved"):
        cycles.perform(Grant(2, 0.1, Sound(0.01, 0.0)), lambda _: None)


def test_a_scan_sends_nothing_and_counts_the_windows_delay_and_the_relays_work(monkeypatch):
    monkeypatch.setattr(Rehearsal, "relay_seconds", lambda _: 100.0)
    radio = NotingRadio()
    report = first_cycle(node("relay", radio)[0], Scan())
    assert radio.notes == ["queue first 1", "await first 1", "sensor"]
    assert 100.007 <= report.result.turnaround_s < 101
    assert 0 < report.slack_s <= 1


def test_the_rehearsed_relay_locks_and_makes_its_burst(monkeypatch):
    sent, send = [], Transceiver.send
    rehearsal = Rehearsal(Open("destination", SETTINGS, FRAME, 0, 2))
    monkeypatch.setattr(Transceiver, "send", lambda *a, **k: sent.append(a[2]) or send(*a, **k))
    rehearsal.relay_seconds()
    assert np.diff(sent) == [FRAME.burst + FRAME.gap]
