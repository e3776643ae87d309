"""Which radio is looped back, through what attenuation, and opening it."""

import dataclasses
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from msgspec.structs import replace

from controller.settings import NetworkSettings, NodeSettings
from nodes.decibels import from_db, to_db
from nodes.radios.base import Radio
from nodes.radios.registry import open_radio
from nodes.transport.keys import new_keys
from nodes.units import parse_gain
from testbed.air.settings import AirSettings
from testbed.config.fields import suggest
from testbed.config.load import Config
from testbed.diagnosis.setup import Setup
from testbed.errors import InputError, blaming
from testbed.experiments.launcher import Launcher
from testbed.experiments.network import ANY_LOCAL_PORT

_MOST_OUTPUT_DBM, _MOST_INPUT_DBM = 20.0, -15.0  # a B200's
_MOST_ATTENUATION_DB = 300.0
_SIMULATED_SNR_DB = 65.0  # of full scale in one symbol, which calls for a middling receive gain


@dataclasses.dataclass(frozen=True)
class Bench:
    network: NetworkSettings
    node: NodeSettings
    attenuation_db: float
    air: AirSettings | None
    setup: Setup

    @property
    def notice(self) -> str:
        """What a user is told before anything is sent."""
        radio = self.node.radio
        through = f"through {self.attenuation_db:.4g} dB"
        if self.air:
            return f"{self.node.name}: a simulated loopback, {through}"
        return (
            f"{self.node.name}: sending within {radio.sample_rate / 2e3:g} kHz of "
            f"{radio.frequency_hz / 1e6:.9g} MHz, with a gain of {radio.tx_gain_db:g} dB, "
            f"{through}. {_needs(self.node)}"
        )


def plan_bench(config: Config, name: str | None, attenuation: str | None) -> Bench:
    """Raises `InputError`, unless a real radio is said to have enough attenuation."""
    network, air = config.network, config.air
    nodes = {node.name: node for node in network.transmitters}
    name = network.source.name if name is None else name
    if name not in nodes:
        raise InputError(f"--node: {name!r} is not the source or a relay. {suggest(name, nodes)}")
    node = nodes[name]
    if attenuation is not None:
        with blaming("--attenuation"):
            loss_db = parse_gain(attenuation)
        if not 0 <= loss_db <= _MOST_ATTENUATION_DB:
            raise InputError(f"--attenuation: it must be from 0 to {_MOST_ATTENUATION_DB:g} dB")
    elif air:
        noises = air.channels.destination_noise[0], *air.channels.relay_noise
        noise_dbm = to_db(float(noises[list(nodes).index(name)]))
        loss_db = air.hardware[name].full_scale_dbm - noise_dbm - _SIMULATED_SNR_DB
    else:
        raise InputError(
            f"nothing was sent. Join the TX port of {name} to its RX port, and give what is "
            f"between them, as in --attenuation {_least_db(node) + 5:.0f}dB. {_needs(node)}"
        )
    if not air and loss_db < _least_db(node):
        raise InputError(f"--attenuation: {loss_db:g} dB is too little. {_needs(node)}")
    return Bench(network, node, loss_db, air, Setup.of_config(config, {}))


@contextmanager
def open_looped(bench: Bench) -> Iterator[Radio]:
    """Yield the radio in full duplex. A simulated one gets an air that holds only its cable."""
    settings, node_keys = replace(bench.node.radio, full_duplex=True), None
    with ExitStack() as stack:
        if bench.air:
            keys = new_keys() if bench.air.keys else {}
            air = dataclasses.replace(
                bench.air,
                address=ANY_LOCAL_PORT,
                keys=keys.get("controller"),
                loopback=math.sqrt(from_db(-bench.attenuation_db)),
            )
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            address = stack.enter_context(Launcher(folder)).start_air(air)
            settings, node_keys = replace(settings, device=address), keys.get("node")
        yield stack.enter_context(closing(open_radio(bench.node.name, settings, node_keys)))


def _least_db(node: NodeSettings) -> float:
    return math.ceil(max(node.full_scale_dbm or 0.0, _MOST_OUTPUT_DBM) - _MOST_INPUT_DBM)


def _needs(node: NodeSettings) -> str:
    return (
        f"The cable needs an attenuator of {_least_db(node):g} dB or more, since a B200 takes "
        f"{_MOST_INPUT_DBM:g} dBm at most. For other radios, see the data sheet."
    )
