import pytest

from testbed.config.load import load_config
from testbed.errors import InputError

LAB = "radio={backend: usrp, frequency: 2 GHz, tx_gain: 0 dB}"


@pytest.mark.parametrize("backend", ["usrp", "simulated"])
def test_a_rehearsal_shares_a_b210_as_the_lab_does(backend):
    def load(role):
        nodes = "{a: {device: 31A0002}, b: {device: serial=31A0002, channel: 1}}"
        return load_config(None, [LAB, f"radio.backend={backend}", f"network.{role}={nodes}"])

    assert [node.radio.channel for node in load("destinations").network.destinations] == [0, 1]
    with pytest.raises(InputError, match="b and a have the same device"):
        load("relays")


def test_a_rehearsal_lets_the_devices_of_another_back_end_pass():
    relays = "network.relays={a: {device: 'usb:1'}, b: {device: 'usb:1'}}"
    assert len(load_config(None, [relays]).network.relays) == 2
