"""`testbed controller` in a Python with no UHD, and `python -m nodes` in the one that has it."""

import itertools
import json
import signal
import time

import pytest

from tests.commands import TESTBED, background, until
from tests.usrp.room import DESTINATIONS, SERIALS, TOLERANCE_DB, is_measured, worst_db

pytestmark = pytest.mark.usrp


@pytest.fixture
def agents(room):
    return {name: room.lab.start_node(name) for name in SERIALS}


@pytest.fixture
def start_controller(room, agents):
    def start_controller():
        command = *TESTBED, "controller", room.write(), "--json", "--out", room.out
        return start(*room.lab.host.inside(*command), env=room.lab.environment)

    with background() as start:
        yield start_controller


def stop(controller):
    controller.process.terminate()
    assert controller.finish()[0] == 0


def measure(controller, missing=()):
    def wanted(line):
        return line["missing"] == list(missing) and is_measured(line)

    return worst_db([controller.round_where(wanted) for _ in range(4)], missing)


def test_a_b210_that_is_unplugged_and_plugged_in_again_rejoins_by_itself(room):
    """It then has a new clock and new phases. Two relays beat one by what the model says."""
    room.use_b210s()
    for names in (["source"], ["relay-1"], ["relay-2"], DESTINATIONS):
        room.lab.start_node(*names)
    with background() as start:
        command = *TESTBED, "controller", room.write(), "--json", "--out", room.out
        controller = start(*room.lab.host.inside(*command), env=room.lab.environment)
        two = measure(controller)
        room.lab.medium.unplug(SERIALS["relay-2"])
        until(lambda: "relay-2: its process aborted" in room.lab.logs())
        one = measure(controller, ["relay-2"])
        room.lab.medium.plug_in(SERIALS["relay-2"])
        again = measure(controller)
        stop(controller)

    model_two, model_one = room.model_db(), room.model_db(["relay-1"])
    assert [two, one, again] == pytest.approx([model_two, model_one, model_two], abs=TOLERANCE_DB)
    assert model_two - model_one > 3
    assert two - one == pytest.approx(model_two - model_one, abs=TOLERANCE_DB)
    openings = dict(room.query("SELECT node, count(*) FROM radios GROUP BY node"))
    assert openings == dict.fromkeys(SERIALS, 1) | {"relay-2": 2}


def test_radios_fall_silent_when_their_controller_hangs(room, agents, start_controller):
    """A stopped controller closes no connection, so nothing tells the agents."""
    transmitters = [SERIALS[name] for name in ("source", "relay-1", "relay-2")]
    controller = start_controller()
    controller.round_where(lambda line: not line["missing"])
    controller.process.send_signal(signal.SIGSTOP)
    stopped = time.monotonic()
    time.sleep(3)

    for serial in transmitters:
        assert -2 < room.lab.medium.last_sent(serial) - stopped < 1
    assert [agent.poll() for agent in agents.values()] == [None] * len(agents)


def test_stream_faults_are_counted_in_the_record_and_never_measured(room, start_controller):
    faults = {
        "relay-1": ({"tx_fault": "late"}, "late", "reached the radio after"),
        "relay-2": ({"tx_fault": "underflow"}, "underflow", "reports underflow"),
        "dest-1": ({"rx_fault": "overflow"}, "overflow", "were dropped"),
    }
    for name, (fault, _, _) in faults.items():
        room.plant(name, **fault, fault_share=0.15 if name.startswith("relay") else 0.1)
    controller, lines = start_controller(), []

    def spoilt(name):
        """Return the rounds in which the node was sounded, and then failed in the frame."""
        frames = room.query("SELECT round, faults FROM frames")
        return [n for n, each in frames if faults[name][2] in json.loads(each).get(name, "")]

    while sum(not line["missing"] for line in lines) < 4 or not all(map(spoilt, faults)):
        lines.append(controller.round_where())
        assert len(lines) < 200
    stop(controller)

    events = room.query("SELECT node, kind FROM events")
    measured = room.query("SELECT round, destination FROM measurements WHERE measured_snr NOT NULL")
    for name, (_, kind, _) in faults.items():
        assert events.count((name, kind)) >= len(spoilt(name))
        touched = [name] if name in DESTINATIONS else DESTINATIONS
        assert not set(itertools.product(spoilt(name), touched)) & set(measured)
    assert worst_db(lines) == pytest.approx(room.model_db(), abs=TOLERANCE_DB)


def test_a_relay_that_loses_its_reference_is_left_out_from_then_on(room, start_controller):
    room.plant("relay-2", reference_lost_after=3)
    controller = start_controller()
    lost = controller.round_where(lambda line: "10 MHz" in line["reasons"].get("relay-2", ""))
    assert measure(controller, ["relay-2"]) == pytest.approx(
        room.model_db(["relay-1"]), abs=TOLERANCE_DB
    )
    stop(controller)

    assert ("relay-2", "unlocked") in room.query("SELECT node, kind FROM events")
    since = room.query(f"SELECT missing FROM frames WHERE round >= {lost['round']}")
    assert all("relay-2" in json.loads(missing) for (missing,) in since)
