from controller.agents.radios import RadioOpener
from controller.agents.states import State
from nodes import messages as m
from testbed.config.load import load_config
from tests.controller.plane import Plane
from tests.controller.test_power import RADIO

SETTINGS = load_config(None, ["network.relays=1", "network.destinations=1"]).network


def test_a_radio_that_is_slow_to_fail_holds_up_no_other_and_is_not_asked_again_at_once():
    with Plane(["source", "relay-1", "dest-1"]) as plane:
        source, relay = plane.peer("source"), plane.peer("relay-1")
        opener = RadioOpener(SETTINGS, plane.nodes, plane.dispatcher)
        opener.ask()
        source.reply(source.expect(m.Open), m.Opened(RADIO))
        plane.wait_while(lambda: opener.take_replies() and not plane.nodes.named(State.OPEN))
        assert plane.nodes["source"].opening.info == RADIO
        assert plane.nodes["relay-1"].state is State.OPENING

        relay.reply(relay.expect(m.Open), failure := m.Failure("radio", "it is unplugged"))
        plane.wait_while(opener.take_replies)
        relay.expect(m.Dismiss)
        opener.ask()
        assert plane.nodes["relay-1"].state is State.CONNECTED
        assert plane.nodes["relay-1"].failure == failure
        plane.wait_while(lambda: opener.ask() or not plane.nodes.named(State.OPENING))
