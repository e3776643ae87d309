"""ZeroMQ drops a message above the limit together with its connection, and may not reconnect."""

import contextlib
import threading

import pytest

from nodes import messages as m
from nodes.agent import Agent, HostSettings, RefusedError
from nodes.transport import codec, connection
from tests.controller.plane import Plane

TOO_LONG = "x" * codec.MAX_MESSAGE_BYTES


@pytest.fixture
def plane():
    """Yield a control plane, which a real agent has joined."""
    with Plane(["source"]) as plane:

        def serve():
            with contextlib.suppress(RefusedError):
                Agent("source", HostSettings(plane.address)).serve_forever()

        agent = threading.Thread(target=serve, daemon=True)
        agent.start()
        plane.await_agent("source")
        yield plane
        plane.dispatcher.tell({"source": m.Refusal("the test is over")})
        agent.join(30)


def assert_joins_again(plane):
    plane.await_agent("source")
    assert plane.nodes["source"].epoch > 1
    assert "not open" in plane.ask("source", m.ReadClock()).text


@pytest.mark.slow
def test_an_oversized_command_is_not_obeyed_and_the_agent_joins_again(plane, monkeypatch):
    monkeypatch.setattr(connection, "SILENCE_SECONDS", 2.0)
    plane.ask("source", m.ReadClock())  # its next wait is the shorter one
    plane.ask("source", m.Refusal(TOO_LONG))  # an agent that read this would end
    assert_joins_again(plane)


def test_an_oversized_reply_is_not_read_and_the_agent_joins_again(plane, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Agent, "_obey", lambda *_: m.Failure("radio", TOO_LONG))
        answer = plane.ask("source", m.ReadClock())
    assert answer != m.Failure("radio", TOO_LONG)
    assert_joins_again(plane)
