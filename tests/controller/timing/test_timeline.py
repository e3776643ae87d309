import pytest

from controller.timing.timeline import Timeline
from tests.signals import FRAME

RATE, NODES, START = 1_000_000, ("source", "near", "far"), 7_000_000


class Lab:
    """A timeline under a host's clock that moves only when told."""

    def __init__(self, real_time=True, lead_s=None):
        self.seconds = 100.0
        self.timeline = Timeline(FRAME, RATE, lead_s, lambda: self.seconds)
        self.timeline.restart(START, real_time)

    @property
    def tick(self):
        return START + round((self.seconds - 100) * RATE)

    def read(self, **errors):
        for name in NODES:
            self.timeline.observe_clock(name, self.tick + errors.get(name, 0))

    def notice_s(self):
        return (FRAME.first_window(self.timeline.claim()) - self.tick) / RATE


def test_in_virtual_time_cycles_follow_each_other_whatever_the_host_does():
    lab = Lab(real_time=False)
    first = lab.timeline.claim()
    lab.seconds += 60
    assert lab.timeline.claim() == first + 1
    assert not lab.timeline.running_out
    assert lab.timeline.age_s(first) == 0


def test_in_real_time_a_claim_gets_the_first_cycle_that_leaves_the_lead():
    lab = Lab(lead_s=0.02)
    for pause_s in (0.0, 0.131, 0.5, 3.007):
        lab.seconds += pause_s
        assert 0.02 <= lab.notice_s() <= 0.02 + FRAME.cycle / RATE


def test_it_runs_out_before_the_next_cycle_would_be_lost():
    lab = Lab()
    last = lab.timeline.claim()
    while not lab.timeline.running_out:
        lab.seconds += 0.005
    assert lab.timeline.claim() == last + 1


def test_the_freshest_reading_counts_and_follows_radios_that_run_slow():
    lab = Lab()
    for _ in range(12):
        lab.seconds += 0.5
        lab.read(source=-230_000, near=-230_000, far=-230_000)
        lab.read(source=-200_000, near=-200_000, far=-200_000)
    assert lab.timeline.age_s(START // FRAME.cycle) == pytest.approx(5.8, abs=0.001)


@pytest.mark.parametrize("error", [10**12, -(10**12)])
@pytest.mark.parametrize("earlier", [0, 3])
def test_one_nodes_wild_readings_move_nothing(error, earlier):
    lab = Lab()
    for _ in range(earlier):
        lab.read()
    for _ in range(12):
        lab.seconds += 0.5
        lab.read(source=error)
        assert 0 < lab.notice_s() < 0.06


def test_the_lead_follows_the_slowest_node_up_and_down_and_ignores_hiccups_and_queues():
    timeline = Lab().timeline
    least = timeline.lead_s
    for round_trip_s in (0.04, 0.003):
        for _ in range(9):
            timeline.observe_ping("near", 0.001, True)
            timeline.observe_ping("far", round_trip_s, True)
            timeline.observe_ping("far", 0.5, False)
        timeline.observe_ping("near", 1.0, True)
        assert timeline.lead_s == pytest.approx(least + round_trip_s)
    timeline.forget(["far"])
    assert timeline.lead_s == pytest.approx(least + 0.001)
