"""The control plane, against agents that are played by hand on real sockets."""

import msgspec
import pytest
import zmq

from controller.agents.dispatcher import GONE, Dispatcher
from controller.agents.events import EventLog
from controller.errors import RunError
from nodes import messages as m
from nodes.transport import codec


class Peer:
    def __init__(self, address, name):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.connect(address)
        self.name = name

    def hello(self):
        self.socket.send(codec.encode(codec.Envelope(m.Hello(self.name, "0"))))

    def expect(self, kind):
        while self.socket.poll(20_000):
            if isinstance((command := codec.decode_command(self.socket.recv())).body, kind):
                return command
        raise AssertionError(f"no {kind.__name__}")

    def reply(self, command, body, **changes):
        self.socket.send(codec.encode(msgspec.structs.replace(command, body=body, **changes)))


@pytest.fixture
def journal():
    return EventLog()


@pytest.fixture
def fleet(journal):
    fleet = Dispatcher("tcp://127.0.0.1:*", ["a", "b"], 30.0, journal)
    yield fleet
    fleet.close()


@pytest.fixture
def peer(fleet):
    peers = []

    def make(name, join=True):
        peers.append(Peer(fleet.address, name))
        if join:
            peers[-1].hello()
            fleet.wait_for([name], 20)
        return peers[-1]

    yield make
    for each in peers:
        each.socket.close()


def test_the_wait_for_nodes_ends_by_naming_the_absent(fleet, peer):
    peer("a")
    with pytest.raises(RunError, match=r"^b: no agent after 0.1 s"):
        fleet.wait_for(["a", "b"], 0.1)


@pytest.mark.parametrize("stale", [{"run": "earlier"}, {"epoch": 0}, {"serial": 999}])
def test_a_stale_reply_is_not_taken_for_the_answer(fleet, peer, stale):
    a = peer("a")
    request = fleet.request({"a": m.ReadClock()})
    command = a.expect(m.ReadClock)
    a.reply(command, m.Clock(1, 1), **stale)
    a.reply(command, m.Clock(2, 2))
    assert fleet.collect(request) == {"a": m.Clock(2, 2)}


def test_a_node_that_misses_its_deadline_is_dropped_by_name(fleet, peer, journal):
    peer("a")
    assert fleet.ask({"a": m.ReadClock()}, 0.1) == {"a": GONE}
    assert not fleet.members
    assert [(e.node, e.text) for e in journal.drain()] == [
        ("a", "left the network: no answer after 0.1 s")
    ]


def test_a_second_agent_with_a_live_name_is_refused(fleet, peer):
    first = peer("a")
    second = peer("a", join=False)
    second.hello()
    while not second.socket.poll(0):
        first.reply(first.expect(m.Ping), m.Pong(None))
    assert "already has this name" in second.expect(m.Refusal).body.reason
    assert fleet.members["a"].epoch == 1


def test_a_restarted_agent_takes_its_name_back_in_a_new_epoch(fleet, peer):
    peer("a").socket.close()
    again = peer("a", join=False)
    while not again.socket.poll(100):
        again.hello()
    assert again.expect(m.Ping).epoch == 2


def test_an_unknown_name_is_refused_with_the_known_ones(peer):
    stranger = peer("c", join=False)
    stranger.hello()
    assert stranger.expect(m.Refusal).body.reason == "the config has no such node, only a, b"


def test_a_malformed_message_is_logged_and_harms_nothing(fleet, peer, journal):
    a = peer("a", join=False)
    a.socket.send(b"\xc1 not MessagePack")
    a.hello()
    fleet.wait_for(["a"], 20)
    assert [event.kind for event in journal.drain()] == ["malformed"]


def test_a_taken_port_is_named(fleet, journal):
    with pytest.raises(RunError, match=f"cannot listen on {fleet.address}"):
        Dispatcher(fleet.address, ["a"], 1.0, journal)
