"""ZeroMQ drops a message above the limit together with its connection, and may not reconnect."""

import contextlib
import threading

import pytest

from controller.agents.dispatcher import Dispatcher
from controller.agents.events import EventLog
from nodes import messages as m
from nodes.agent import Agent, HostSettings, RefusedError
from nodes.transport import codec, connection

TOO_LONG = "x" * codec.MAX_MESSAGE_BYTES


@pytest.fixture
def fleet():
    """Yield a controller's fleet, which a real agent has joined."""
    with contextlib.closing(Dispatcher("tcp://127.0.0.1:*", ["source"], 30.0, EventLog())) as fleet:

        def serve():
            with contextlib.suppress(RefusedError):
                Agent("source", HostSettings(fleet.address)).serve_forever()

        agent = threading.Thread(target=serve, daemon=True)
        agent.start()
        fleet.wait_for(["source"], 30)
        yield fleet
        fleet.tell({"source": m.Refusal("the test is over")})
        agent.join(30)


def assert_joins_again(fleet):
    fleet.wait_for(["source"], 30)
    assert fleet.members["source"].epoch > 1
    assert "not open" in fleet.ask({"source": m.ReadClock()}, 30)["source"].text


def test_an_oversized_command_is_not_obeyed_and_the_agent_joins_again(fleet, monkeypatch):
    monkeypatch.setattr(connection, "SILENCE_SECONDS", 2.0)
    fleet.ask({"source": m.ReadClock()}, 30)  # its next wait is the shorter one
    fleet.ask({"source": m.Refusal(TOO_LONG)}, 30)  # an agent that read this would end
    assert_joins_again(fleet)


def test_an_oversized_reply_is_not_read_and_the_agent_joins_again(fleet, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Agent, "_obey", lambda *_: m.Failure("radio", TOO_LONG))
        answer = fleet.ask({"source": m.ReadClock()}, 30)["source"]
    assert answer != m.Failure("radio", TOO_LONG)
    assert_joins_again(fleet)
