"""What a source and a relay hand to their radios, if an update comes and if it does not."""

import numpy as np
import pytest
from msgspec.structs import replace

from nodes.arrays import mean_power
from nodes.messages import Data, Grant, Open, Track, Update
from nodes.phy.protocols import decode_forward
from nodes.radios.base import Queued
from nodes.roles.cycles import Cycles
from nodes.transceiver import Transceiver
from testbed.config.load import load_config
from tests.nodes.roles.test_own_protocols import Wire

NETWORK = load_config(None, ["network={relays: 1}"]).network
OLD = Data(1, "qpsk", True, (1 + 0j, 0j), 1e-4)
UPDATE = Update(4, (0j, 1j), 4e-4, 0.0)


class TimedWire(Wire):
    """Its ticks pass by themselves, and tick 0 was at 0 s."""

    def __init__(self, setup):
        super().__init__(setup)
        self.info = replace(self.info, real_time=True)

    def queue_burst(self, samples, at):
        result = super().queue_burst(samples, at).result
        return Queued((at + samples.size) / NETWORK.sample_rate, result)

    def queue_window(self, count, at):
        return Queued((at + count) / NETWORK.sample_rate, super().queue_window(count, at).result)


def second_burst(role, task, update=None, on_listening=lambda: None):
    """The update comes at the last moment: when the node listens for it, in the gap's middle."""
    frame = NETWORK.frame
    setups = [Open(n.role, n.radio, frame, i, 2) for i, n in enumerate(NETWORK.transmitters)]
    wire = TimedWire(setups[0])
    source, relay = (Cycles(Transceiver(wire, each), each) for each in setups)
    for cycle in (1, 2, 3):
        source.queue(Grant(cycle, 0.1, Track()))
        relay.perform(Grant(cycle, 0.1, Track()), print)

    def listen(deadline, _):
        middle = 4 * frame.cycle + frame.burst + frame.gap / 2
        assert deadline * NETWORK.sample_rate == pytest.approx(middle, abs=1)
        on_listening()
        if update:
            node.update(update)

    node, grant = {"source": source, "relay": relay}[role], Grant(4, 0.1, task, True)
    source.queue(grant if node is source else Grant(4, 0.1, Data(1, "qpsk", True), True))
    report = node.perform(grant, print, listen)
    return wire._burst, report.missed_update


@pytest.mark.parametrize("role", ["source", "relay"])
def test_a_node_sends_the_update_s_weights_or_else_its_grant_s_and_says_which(role):
    awaiting = replace(OLD, awaits_update=True)
    (old, _), (new, _) = second_burst(role, OLD), second_burst(role, UPDATE.applied_to(OLD))
    assert mean_power(new) == pytest.approx(4 * mean_power(old), rel=0.02)
    for update, expected in [(UPDATE, new), (None, old), (replace(UPDATE, cycle=3), old)]:
        burst, missed = second_burst(role, awaiting, update)
        assert np.array_equal(burst, expected)
        assert missed is (expected is old)


def test_a_relay_decodes_before_it_awaits_the_update(monkeypatch):
    steps = []
    monkeypatch.setattr(decode_forward, "receive", lambda *_: steps.append("decode"))
    task = replace(OLD, protocol="decode-forward", awaits_update=True)
    second_burst("relay", task, UPDATE, lambda: steps.append("listen"))
    assert steps == ["decode", "listen"]
