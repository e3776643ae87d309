import time

import pytest

from controller.agents.states import Change
from controller.timing.scheduler import Scheduler
from controller.timing.timeline import Timeline
from nodes import messages as m
from tests.controller.plane import Plane
from tests.signals import FRAME


def with_scheduler(plane):
    plane.seconds = 0.0
    plane.timeline = Timeline(FRAME, 1_000_000, None, lambda: plane.seconds)
    plane.scheduler = Scheduler(plane.dispatcher, plane.nodes, plane.timeline, lead_cycles=1)
    plane.scheduler.track_at(0.1)
    return plane.scheduler.poller


@pytest.fixture
def plane():
    with Plane(["a", "b", "c"], make_poller=with_scheduler) as plane:
        plane.a, plane.b = plane.peer("a"), plane.peer("b")
        for name in "ab":
            for change in (Change.TOLD_TO_OPEN, Change.OPENED, Change.CLOCK_SET):
                plane.nodes.apply(name, change)
        yield plane


def test_cycles_are_submitted_ahead_and_collected_later_in_any_order(plane):
    first, second = (plane.scheduler.submit({"a": m.Calibrate(power)}) for power in (0.2, 0.3))
    for grant in [plane.a.expect(m.Grant) for _ in range(2)]:
        plane.a.reply(grant, m.Report(grant.body.cycle, None, None, grant.body.task.power))
    assert second.cycle == first.cycle + 1
    assert plane.scheduler.collect(second).reports["a"].rx_gain_db == 0.3
    assert plane.scheduler.collect(first).reports["a"].rx_gain_db == 0.2


def test_a_node_with_no_task_tracks_and_is_told_of_data(plane):
    cycle = plane.scheduler.submit({"a": m.Data(1, "qpsk", True)}, amplitude=0.25).cycle
    assert plane.b.expect(m.Grant).body == m.Grant(cycle, 0.25, m.Track(), carries_data=True)
    plane.scheduler.grant_unreported(m.Track())
    assert plane.b.expect(m.Grant).body == m.Grant(cycle + 1, 0.1, m.Track())


def test_each_node_with_a_task_has_a_report_for_that_cycle_or_a_failure(plane):
    submission = plane.scheduler.submit(dict.fromkeys("abc", m.Follow()))
    plane.a.reply(plane.a.expect(m.Grant), m.Failure("late", "it was late"))
    plane.b.reply(plane.b.expect(m.Grant), m.Report(submission.cycle + 5, None, None, 0))
    outcome = plane.scheduler.collect(submission)
    assert not outcome.reports
    assert {n: f.kind for n, f in outcome.failures.items()} == {
        "a": "late",
        "b": "gone",
        "c": "gone",
    }


def test_in_real_time_every_idle_cycle_is_granted_for_tracking(plane):
    with plane.dispatcher.lock:
        plane.timeline.restart(35_000, real_time=True)
    for cycle in range(1, 5):
        assert plane.a.expect(m.Grant).body == m.Grant(cycle, 0.1, m.Track())
        plane.seconds += 0.05


def test_the_controller_s_own_work_is_not_taken_for_a_slow_network(plane):
    with plane.dispatcher.lock:
        plane.timeline.restart(0, real_time=True)
        lead_s = plane.timeline.lead_s
        request = plane.dispatcher.request({"a": m.Fetch(1)})
        plane.a.reply(plane.a.expect(m.Fetch), m.Pong(None, time.monotonic(), was_idle=True))
        assert plane.dispatcher._router._listener.wait(60)  # the answer now lies unread
        time.sleep(0.05)
    plane.collect(request)
    assert plane.timeline.lead_s == lead_s


PROVISIONAL = m.Data(1, "qpsk", True, (1 + 0j, 0j), 0.1, awaits_update=True)
FRESH = m.Data(1, "qpsk", True, (0j, 1j), 0.2)


def test_in_real_time_a_grant_leaves_at_once_and_its_update_follows(plane):
    with plane.dispatcher.lock:
        plane.timeline.restart(0, real_time=True)
        submission = plane.scheduler.submit({"a": PROVISIONAL})
    assert plane.a.expect(m.Grant).body.task == PROVISIONAL
    plane.scheduler.update(submission, {"a": FRESH})
    update = plane.a.expect(m.Update).body
    assert (update.cycle, update.applied_to(PROVISIONAL)) == (submission.cycle, FRESH)


def test_in_virtual_time_no_node_begins_a_cycle_before_its_weights_are_solved(plane):
    submission = plane.scheduler.submit({"a": PROVISIONAL})
    assert submission.request is None
    plane.scheduler.update(submission, {"a": FRESH})
    assert plane.a.expect(m.Grant).body.task == FRESH
    assert plane.b.expect(m.Grant).body.task == m.Track()
