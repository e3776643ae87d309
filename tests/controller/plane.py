"""A controller's control plane, and agents that are played by hand on real sockets."""

import time

import msgspec
import zmq

from controller.agents.dispatcher import Dispatcher
from controller.agents.events import EventLog
from controller.agents.poller import Poller
from controller.agents.states import NodeTable, State
from nodes import messages as m
from nodes.transport import codec
from tests.commands import DEADLINE

ANY_PORT = "tcp://127.0.0.1:*"


class Peer:
    def __init__(self, address, name):
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.connect(address)
        self.name = name

    def hello(self):
        self.socket.send(codec.encode(codec.Envelope(m.Hello(self.name, "0"))))

    def expect(self, kind):
        deadline = time.monotonic() + 20
        while self.socket.poll(20_000) and time.monotonic() < deadline:
            if isinstance((command := codec.decode_command(self.socket.recv())).body, kind):
                return command
        raise AssertionError(f"no {kind.__name__}")

    def reply(self, command, body, **changes):
        self.socket.send(codec.encode(msgspec.structs.replace(command, body=body, **changes)))


class Plane:
    """A context manager. `make_poller` gets the plane, and returns what keeps it polled."""

    def __init__(self, names, keys=None, timeout_s=30.0, make_poller=None):
        self.nodes, self.events, self._peers = NodeTable(names), EventLog(), []
        self.dispatcher = Dispatcher(ANY_PORT, keys, self.nodes, self.events, timeout_s)
        self.address = self.dispatcher.address
        self.poller = make_poller(self) if make_poller else Poller(self.dispatcher.poll)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.poller.close()
        self.dispatcher.close()
        for peer in self._peers:
            peer.socket.close()

    def peer(self, name, join=True):
        self._peers.append(Peer(self.address, name))
        if join:
            self._peers[-1].hello()
            self.await_agent(name)
        return self._peers[-1]

    def wait_while(self, condition):
        deadline = time.monotonic() + DEADLINE
        self.poller.wait_while(lambda: condition() and time.monotonic() < deadline)
        assert not condition()

    def await_agent(self, name):
        self.wait_while(lambda: self.nodes[name].state is State.ABSENT)

    def collect(self, request):
        self.wait_while(lambda: request.waiting)
        return request.replies

    def ask(self, name, command, timeout_s=None):
        return self.collect(self.dispatcher.request({name: command}, timeout_s))[name]
