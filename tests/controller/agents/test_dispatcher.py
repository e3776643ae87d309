"""The control plane, against agents that are played by hand on real sockets."""

import pytest

from controller.agents.router import listen
from controller.agents.states import GONE, State
from controller.errors import RunError
from nodes import messages as m
from tests.controller.plane import Plane


@pytest.fixture
def plane():
    with Plane(["a", "b"]) as plane:
        yield plane


@pytest.mark.parametrize("stale", [{"run": "earlier"}, {"epoch": 0}, {"serial": 999}])
def test_a_stale_reply_is_not_taken_for_the_answer(plane, stale):
    a = plane.peer("a")
    request = plane.dispatcher.request({"a": m.ReadClock()})
    command = a.expect(m.ReadClock)
    a.reply(command, m.Clock(1, 1), **stale)
    a.reply(command, m.Clock(2, 2))
    assert plane.collect(request) == {"a": m.Clock(2, 2)}


def test_a_node_that_misses_its_deadline_is_dropped_by_name(plane):
    plane.peer("a")
    assert plane.ask("a", m.ReadClock(), 0.1) == GONE
    assert plane.nodes["a"].state is State.ABSENT
    assert [(e.node, e.text) for e in plane.events.drain()] == [
        ("a", "left the network: no answer after 0.1 s")
    ]


def test_an_agent_that_stays_connected_and_answers_no_ping_is_dropped():
    with Plane(["a"], timeout_s=0.2) as plane:
        plane.peer("a")
        plane.wait_while(lambda: plane.nodes["a"].state is not State.ABSENT)
        assert "no answer to a ping" in plane.events.drain()[0].text


def test_a_second_agent_with_a_live_name_is_refused(plane):
    first = plane.peer("a")
    second = plane.peer("a", join=False)
    second.hello()
    while not second.socket.poll(0):
        first.reply(first.expect(m.Ping), m.Pong(None))
    assert "already has this name" in second.expect(m.Refusal).body.reason
    assert plane.nodes["a"].epoch == 1


def test_a_restarted_agent_takes_its_name_back_in_a_new_epoch(plane):
    plane.peer("a").socket.close()
    again = plane.peer("a", join=False)
    while not again.socket.poll(100):
        again.hello()
    assert again.expect(m.Ping).epoch == 2


def test_the_hello_of_an_agent_that_has_since_been_restarted_is_not_logged_as_a_second_agent(plane):
    restarted = plane.peer("a")
    earlier = plane.peer("a", join=False)
    earlier.hello()
    while (challenge := restarted.expect(m.Ping)).body.sent_s is not None:
        pass
    earlier.socket.close()
    for _ in range(2):  # a whole period of the pings, in which the controller sees that socket go
        restarted.expect(m.Ping)
    restarted.reply(challenge, m.Pong(None))
    request = plane.dispatcher.request({"a": m.ReadClock()})
    restarted.reply(restarted.expect(m.ReadClock), m.Clock(1, 1))
    assert plane.collect(request) == {"a": m.Clock(1, 1)}
    assert plane.events.drain() == []


def test_a_node_that_loses_its_radio_is_absent_for_that_reason(plane):
    a, lost = plane.peer("a"), m.Failure("lost", "no answer from the air")
    request = plane.dispatcher.request({"a": m.ReadClock()})
    a.reply(a.expect(m.ReadClock), lost)
    assert plane.collect(request) == {"a": lost}
    assert (plane.nodes["a"].state, plane.nodes["a"].failure) == (State.ABSENT, lost)
    texts = [lost.text, "left the network: its radio is lost"]
    assert [each.text for each in plane.events.pending()] == texts
    assert [each.text for each in plane.events.drain()] == texts
    assert plane.events.pending() == ()


def test_an_unknown_name_is_refused_with_the_known_ones(plane):
    stranger = plane.peer("c", join=False)
    stranger.hello()
    assert stranger.expect(m.Refusal).body.reason == "the config has no such node, only a, b"


def test_a_malformed_message_is_logged_and_harms_nothing(plane):
    a = plane.peer("a", join=False)
    a.socket.send(b"\xc1 not MessagePack")
    a.hello()
    plane.await_agent("a")
    assert [event.kind for event in plane.events.drain()] == ["malformed"]


def test_a_taken_port_is_named(plane):
    with pytest.raises(RunError, match=f"cannot listen on {plane.address}"):
        listen(plane.address, 1000, None)
