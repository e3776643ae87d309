from unittest.mock import MagicMock, Mock

from controller.agents.events import EventLog
from controller.agents.states import Change, NodeTable
from controller.timing.admission import Admission
from controller.timing.timeline import Timeline
from nodes.messages import Clock, ShiftClock
from testbed.config.load import load_config


def test_a_free_running_node_that_hears_nobody_is_kept_from_drifting_beyond_its_search():
    """Its clock gains 50 ppm, which is 5 ms in 100 s. It searches 1.2 ms for the source."""
    settings = load_config(None, ["radio.clock=internal", "network.relays=1"]).network
    nodes = NodeTable(node.name for node in settings.nodes)
    for name in nodes.snapshot():
        for change in (Change.SAID_HELLO, Change.TOLD_TO_OPEN, Change.OPENED, Change.CLOCK_SET):
            nodes.apply(name, change)
    timeline = Timeline(settings.frame, settings.sample_rate, None)
    shifts = dict.fromkeys(nodes.snapshot(), 0)

    def ahead(name):
        return shifts[name] + (round(50e-6 * timeline.next_tick) if name == "relay-1" else 0)

    def ask(commands):
        for name, command in commands.items():
            if isinstance(command, ShiftClock):
                shifts[name] += command.ticks
        return {name: Clock(timeline.next_tick + ahead(name), 0) for name in commands}

    admission = Admission(settings, nodes, MagicMock(), Mock(ask=ask), timeline, EventLog())
    errors_s = []
    while timeline.next_tick < 100 * settings.sample_rate:
        timeline.claim()
        assert not admission.has_work(unheard=[])
        if admission.has_work(["relay-1"]):
            admission.realign(["relay-1"])
        errors_s.append(abs(ahead("relay-1")) / settings.sample_rate)
    assert 0.9e-3 < max(errors_s) < 1.1e-3
    assert [name for name, ticks in shifts.items() if ticks] == ["relay-1"]
