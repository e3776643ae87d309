import itertools
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.traffic.stream.arq import MOST_QUEUED_BYTES, LiveStream
from controller.traffic.stream.chunks import NUMBERS

NAMES, CYCLE_S = ("near", "far"), 0.02


class Link:
    """Frames that lose packets, of which `ahead` more are on the air when one is answered."""

    def __init__(self, max_delay_s=1.0, ahead=1, seed=0):
        self.now_s, self.random = 0.0, np.random.default_rng(seed)
        self.got = {name: [] for name in NAMES}
        self.stream = LiveStream(
            NAMES,
            (),
            max_delay_s,
            lambda to, data: self.got[to].append(data),
            lambda: self.now_s,
        )
        self._on_air, self._ahead = deque(), ahead

    def frames(self, many, size=380, count=1, losses=(0, 0)):
        for _ in range(many):
            packets = self.stream.packets(count, size) or []
            assert [len(packet) for packet in packets] in ([], [size] * count)
            self._on_air.append(packets)
            self.now_s += CYCLE_S
            if len(self._on_air) > self._ahead:
                packets = self._on_air.popleft()
                passed = {
                    name: [packet for packet in packets if self.random.random() >= loss]
                    for name, loss in zip(NAMES, losses, strict=True)
                }
                self.stream.take(passed, len(packets), self.now_s)

    def put(self, *sizes):
        datagrams = [self.random.bytes(size) for size in sizes]
        for datagram in datagrams:
            self.stream.put(datagram)
        return datagrams

    @property
    def counts(self):
        return {count.destination: count for count in self.stream.rows(1)}


def is_subsequence(some, of):
    rest = iter(of)
    return all(each in rest for each in some)


EPISODES = st.lists(
    st.tuples(
        st.lists(st.integers(0, 2000), max_size=5),
        st.integers(1, 20),
        st.integers(5, 1056),
        st.integers(1, 3),
        st.tuples(*[st.sampled_from([0, 0.1, 0.6, 1])] * 2),
        st.sets(st.sampled_from(NAMES)),
    ),
    max_size=8,
)


@settings(deadline=None, derandomize=True, max_examples=60)
@given(EPISODES, st.integers(0, 4), st.sampled_from([0.05, 0.3, 1.0]))
def test_a_datagram_is_whole_in_order_and_single_or_else_counted(episodes, ahead, max_delay_s):
    link, sent = Link(max_delay_s, ahead), []
    for sizes, *frames, served in episodes:
        sent += link.put(*sizes)
        link.stream.served = served
        link.frames(*frames)
    link.frames(120)
    for name, count in link.counts.items():
        assert is_subsequence(link.got[name], sent)
        assert (count.arrived, count.delivered) == (len(sent), len(link.got[name]))
        assert count.delivered + count.dropped == len(sent)
        assert count.delivered_bytes == sum(map(len, link.got[name]))


@settings(deadline=None, derandomize=True, max_examples=60)
@given(EPISODES, st.integers(0, 4))
def test_with_time_enough_nothing_is_lost_whatever_the_formats_and_losses(episodes, ahead):
    link, sent = Link(1e3, ahead), []
    for sizes, *frames, _ in episodes:
        sent += link.put(*sizes)
        link.frames(*frames)
    link.frames(120, size=1056)
    assert link.got == dict.fromkeys(NAMES, sent)


def test_the_largest_datagram_arrives_although_it_takes_longer_than_the_delay():
    link = Link()
    sent = link.put(0, 65_507)
    link.frames(250, losses=(0.1, 0.1))
    assert link.got == dict.fromkeys(NAMES, sent)
    assert link.counts["far"].longest_delay_s > 3.5


def test_beyond_the_links_rate_the_oldest_are_dropped_and_the_frames_are_full():
    link, sent = Link(), []
    for _ in range(500):
        sent += link.put(*[500] * 8)
        link.frames(1, losses=(0.01, 0.01))
    count = link.counts["far"]
    assert 0.93 < count.delivered_bytes / (500 * 376) < 1
    assert count.longest_delay_s < 1.2
    assert sent.index(link.got["far"][-1]) > len(sent) - 8 * 60


def test_the_queue_is_bounded_while_no_frame_goes_out():
    link = Link()
    link.put(*[60_000] * 100)
    assert 100 - link.counts["far"].dropped == MOST_QUEUED_BYTES // 60_000


def test_a_destination_that_is_not_served_costs_the_other_no_frame():
    link = Link()
    link.stream.served = ["near"]
    sent = link.put(*[374] * 20)
    link.frames(21, losses=(0, 1))
    assert link.got == {"near": sent, "far": []}
    assert link.counts["far"].dropped == 20


def test_while_nobody_is_served_datagrams_wait_and_frames_carry_test_data():
    link = Link()
    link.stream.served = []
    sent = link.put(100)
    link.frames(10)
    assert link.got["far"] == []
    link.stream.served = NAMES
    link.frames(2)
    assert link.got["far"] == sent
    assert link.counts["far"].total_delay_s == pytest.approx(12 * CYCLE_S)
    assert link.stream.packets(1, 380) is None


@pytest.mark.slow
def test_the_numbers_may_wrap():
    link, numbers, sent = Link(1e3), itertools.count(), []
    while len(sent) < NUMBERS + 5000:
        sent += (new := [next(numbers).to_bytes(3) for _ in range(800)])
        for datagram in new:
            link.stream.put(datagram)
        link.frames(1, size=1056, count=8, losses=(0, 0.05))
    link.frames(20, size=1056, count=8)
    assert link.got == dict.fromkeys(NAMES, sent)


def test_the_counts_of_a_round_are_all_of_one_moment():
    stream = LiveStream(NAMES, (), 1.0, lambda *_: None, itertools.count().__next__)
    near, far = stream.rows(1)
    assert near.seconds == far.seconds
