"""A real agent and a real air, under a controller that is played by hand."""

import contextlib
import dataclasses
import math
import threading

import msgspec
import pytest
import zmq

from nodes import messages as m
from nodes.agent import Agent, HostSettings, RefusedError
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.single_carrier import SingleCarrier
from nodes.radios.base import LostError, RadioSettings
from nodes.radios.registry import open_radio
from nodes.safety import Ceilings
from nodes.transport import codec
from nodes.transport.keys import new_keys
from nodes.transport.sockets import ClientSocket, ServerSocket
from testbed import Channels
from tests.air import RATE, air_settings, running_air, simulated_radio
from tests.commands import until
from tests.controller.plane import Plane

LAB, OTHER = new_keys(), new_keys()
STRANGERS = {
    "no key": None,
    "another lab's keys": OTHER["node"],
    "its own key and the controller's public one": dataclasses.replace(
        OTHER["node"], peer=LAB["controller"].public
    ),
}
ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture(scope="module")
def air():
    settings = air_settings(Channels([1], [[1]], [1]))
    with running_air(dataclasses.replace(settings, keys=LAB["controller"])) as address:
        yield address


@pytest.fixture(scope="module")
def ask():
    """Yield a function that sends a command to a source with ceilings, and returns its reply."""
    with Plane(["source"], LAB["controller"]) as plane:
        ceilings = Ceilings.from_flags("50", "2.4GHz", "2.5 GHz")

        def serve():
            with contextlib.suppress(RefusedError):
                Agent("source", HostSettings(plane.address, LAB["node"], ceilings)).serve_forever()

        agent = threading.Thread(target=serve, daemon=True)
        agent.start()
        plane.await_agent("source")

        def ask(command):
            return plane.ask("source", command)

        ask.tell = lambda command: plane.dispatcher.tell({"source": command})
        yield ask
        plane.dispatcher.tell({"source": m.Refusal("the tests are over")})
        agent.join(30)


def opening(air, frame=None, **changes):
    radio = RadioSettings(backend="simulated", frequency_hz=2.45e9, sample_rate=RATE, device=air)
    return m.Open("source", msgspec.structs.replace(radio, **changes), frame or FrameFormat(), 0, 2)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"tx_gain_db": 50.5}, "--max-tx-gain of 50 dB"),
        ({"frequency_hz": 1.8e9}, "--min-frequency of 2400 MHz"),
        ({"frequency_hz": 2.4999e9}, "--max-frequency of 2500 MHz"),  # the signal lies above it
        ({"tx_gain_db": math.nan}, "tx_gain is nan"),
        ({"backend": "pluto", "tx_gain_db": 0}, "no back end 'pluto'"),
        ({"sample_rate": 0}, "sample_rate is 0"),
        ({"frame": FrameFormat(groups=10**9)}, "frame.groups"),
        (
            {"frame": FrameFormat(waveform=SingleCarrier(samples_per_symbol=0))},
            "frame.samples_per_symbol",
        ),
        ({"frame": FrameFormat(gap=3_999_999)}, "the cycle's length"),
    ],
)
def test_a_setting_beyond_a_ceiling_or_all_reason_is_refused(air, ask, changes, cause):
    assert cause in ask(opening(air, **changes)).text
    assert "not open" in ask(m.ReadClock()).text


def test_an_absurd_grant_is_refused_and_the_next_good_one_is_done(air, ask):
    assert isinstance(ask(opening(air, tx_gain_db=50)), m.Opened)
    ask(m.ArmClock(0))
    sound = m.Sound(0.01, 0.0)
    for cycle in (10**4, 2**62, -(2**62)):
        assert "not within the next 10 s" in ask(m.Grant(cycle, 0.1, sound)).text
    huge = m.Data(1, "qpsk", True, (1e300 + 0j, 0j), 0.01, 0.0)
    assert "refused a weight" in ask(m.Grant(1, 0.1, huge)).text
    for packets in ([b""] * 5, [bytes(125)]):
        too_much = m.Data(1, "qpsk", True, packets=packets)
        assert "refused more than 4 × 124 bytes" in ask(m.Grant(1, 0.1, too_much)).text
    for rate in (0.0, 0.9, float("nan")):
        no_rate = m.Data(1, "qpsk", True, code_rate=rate)
        assert "refused the code rate" in ask(m.Grant(1, 0.1, no_rate)).text
    assert isinstance(ask(m.Grant(1, 0.1, sound)), m.Report)


def test_an_update_counts_only_for_its_own_cycle_and_only_within_reason(air, ask):
    assert isinstance(ask(opening(air, tx_gain_db=50)), m.Opened)
    ask(m.ArmClock(0))
    task = m.Data(1, "qpsk", True, (0.1 + 0j, 0j), 0.01, awaits_update=True)
    ask.tell(m.Update(2, (0j, 0.1j), 0.01, 0.0))
    assert "refused a weight" in ask(m.Update(3, (1e300 + 0j, 0j), 0.01, 0.0)).text
    assert "refused 3 weights" in ask(m.Update(3, (0j, 0j, 0j), 0.01, 0.0)).text
    assert [ask(m.Grant(n, 0.1, task)).missed_update for n in (1, 2, 3)] == [True, False, True]


def test_a_new_format_keeps_the_network_s_time_and_must_be_within_reason(air, ask):
    assert isinstance(ask(opening(air, tx_gain_db=50)), m.Opened)
    now = ask(m.ShiftClock(12_345)).now
    assert "the cycle's length" in ask(m.Reframe(FrameFormat(gap=3_999_999))).text
    ask.tell(m.Reframe(FrameFormat(gap=30_000)))
    assert ask(m.ReadClock()).now == now


@pytest.mark.parametrize("keys", STRANGERS.values(), ids=STRANGERS)
def test_a_stranger_cannot_join_and_both_sides_say_that_it_is_the_key(keys):
    with Plane(["a"], LAB["controller"]) as plane:
        with contextlib.closing(ClientSocket(plane.address, 1000, keys)) as stranger:
            with contextlib.suppress(zmq.Again):
                stranger.socket.send(codec.encode(codec.Envelope(m.Hello("a", "0"))), zmq.NOBLOCK)
            assert "key" in until(stranger.refusal)
            assert "wrong key or none" in until(plane.events.drain)[0].text
        assert plane.nodes["a"].epoch == 0


@pytest.mark.parametrize("keys", STRANGERS.values(), ids=STRANGERS)
def test_a_stranger_cannot_use_the_air(air, keys):
    with pytest.raises(LostError, match=r"cannot join the air.*key"):
        simulated_radio(air, "relay-1", keys)


@pytest.mark.parametrize(
    "keys", [None, dataclasses.replace(OTHER["controller"], peer=LAB["node"].public)]
)
def test_a_controller_without_the_labs_key_gets_no_route_to_a_node(keys):
    with (
        contextlib.closing(ServerSocket(ANY_PORT, 1000, keys)) as impostor,
        contextlib.closing(ClientSocket(impostor.address, 1000, LAB["node"])) as node,
    ):
        with contextlib.suppress(zmq.Again):
            node.socket.send(b"hello", zmq.NOBLOCK)
        assert "controller.key" in until(node.refusal)
        assert not impostor.socket.poll(100)


@pytest.mark.parametrize("wildcard", ["*", "0.0.0.0"])
def test_an_air_on_a_wildcard_is_looked_for_on_the_controllers_host(wildcard):
    with contextlib.closing(ServerSocket(ANY_PORT, 1000, OTHER["controller"])) as there:
        settings = opening(there.address.replace("127.0.0.1", wildcard)).radio
        with pytest.raises(LostError, match="the air at tcp://localhost:"):
            open_radio("source", settings, LAB["node"], "localhost")
