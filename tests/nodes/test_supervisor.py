"""`python -m nodes` and its agents' process, against a controller that is played by hand."""

import signal
import sys

import psutil
import pytest

from controller.agents.states import State
from nodes.supervisor import next_pause_s
from tests.commands import background, until
from tests.controller.plane import Plane


@pytest.fixture
def plane():
    with Plane(["source"]) as plane:
        yield plane


@pytest.fixture
def start_node(plane):
    with background() as start:
        yield lambda *names: start(
            sys.executable, "-m", "nodes", *names, "--controller", plane.address
        )


def await_hello(plane, number):
    plane.wait_while(lambda: plane.nodes["source"].epoch < number)
    assert plane.nodes["source"].state is State.CONNECTED


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_the_pause_doubles_up_to_a_limit_and_is_short_again_after_a_long_life():
    pauses = [0.0]
    for lifetime_s in [1] * 7 + [3600, 1]:
        pauses.append(next_pause_s(pauses[-1], lifetime_s))
    assert pauses[1:] == [0.5, 1, 2, 4, 8, 16, 16, 0.5, 1]


def test_an_agent_that_dies_comes_back_but_one_that_was_refused_beside_it_does_not(
    plane, start_node
):
    node = start_node("source", "stranger")
    plane.wait_while(lambda: "stranger: refused by the controller" not in node.stderr)
    for number in (1, 2):
        await_hello(plane, number)
        node.agent().kill()
    await_hello(plane, 3)
    until(lambda: "source: its process died of signal 9 (Killed" in node.stderr)
    assert "and starts again in 1 s" in node.stderr
    assert [event.kind for event in plane.events.drain()].count("refused") == 1


def test_an_agent_that_is_refused_ends_its_command(plane, start_node):
    node = start_node("stranger")
    plane.wait_while(lambda: node.process.poll() is None)
    assert node.finish()[0] == 1
    assert "stranger: it was refused, and is not started again" in node.stderr


@pytest.mark.parametrize(
    ("target", "number", "status"),
    [
        ("agent", signal.SIGTERM, 0),
        ("agent", signal.SIGINT, 0),
        ("supervisor", signal.SIGTERM, 0),
        ("supervisor", signal.SIGINT, 0),
        ("supervisor", signal.SIGKILL, -signal.SIGKILL),
    ],
)
def test_what_was_stopped_stays_stopped(plane, start_node, target, number, status):
    node = start_node("source")
    await_hello(plane, 1)
    agent = node.agent()
    (agent if target == "agent" else node.process).send_signal(number)
    assert node.finish()[0] == status
    until(lambda: has_ended(agent))
    assert "starts again" not in node.stderr
