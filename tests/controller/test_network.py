import pytest

from controller.errors import RunError
from controller.network import Network
from testbed.config.load import load_config
from tests.controller.plane import ANY_PORT

SMALL = ["network.relays=1", "network.destinations=1", f"controller.address={ANY_PORT}"]


def test_the_wait_for_nodes_ends_by_naming_the_absent():
    settings = load_config(None, [*SMALL, "controller.join_timeout=0.1 s"]).network
    absent = r"^source, relay-1, dest-1: no agent after 0.1 s"
    with Network(settings) as network, pytest.raises(RunError, match=absent):
        network.start()
