"""A network ready to be driven: its processes started here, or awaited from elsewhere."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from controller.network import Network
from nodes.transport.descriptors import require_room_for_peers
from nodes.transport.keys import Keys, Side, new_keys
from testbed.config.load import Config
from testbed.config.network import is_loopback, listening_host
from testbed.experiments.launcher import Launcher

ANY_LOCAL_PORT = "tcp://127.0.0.1:*"


def agents_are_local(config: Config) -> bool:
    """Return whether the config is for one machine, which can then start the agents itself."""
    return config.air is not None or is_loopback(listening_host(config.network.address))


@contextmanager
def open_network(
    config: Config,
    folder: Path,
    *,
    launch: bool,
    keys: Mapping[Side, Keys] | None = None,
) -> Iterator[Network]:
    """Yield a network that has not yet been started.

    With `launch`, the air and the agents run on this machine, on free ports, until the block ends.
    Otherwise the controller listens at the config's address for agents that others start.
    """
    if not launch:
        require_room_for_peers(len(config.network.nodes))
        with Network(config.network) as network:
            yield network
        return

    with ExitStack() as stack:
        launcher = stack.enter_context(Launcher(folder))
        # A lab with keys gets a set for this run alone, so this host needs no node's secret.
        keys = keys or (new_keys() if config.network.keys else {})
        ours = keys.get("controller")
        settings = dataclasses.replace(config.network, address=ANY_LOCAL_PORT, keys=ours)
        launcher.start_agents(settings, config.protocol_files)
        if config.air:
            air = dataclasses.replace(config.air, address=ANY_LOCAL_PORT, keys=ours)
            settings = settings.with_radios(device=launcher.start_air(air))
        network = stack.enter_context(Network(settings))
        launcher.connect(network, keys.get("node"))
        yield network
