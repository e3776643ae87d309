"""From a config to the air's settings."""

import math
from collections.abc import Sequence
from pathlib import Path

from controller.beamforming import Channels
from controller.power import most_in_a_slot
from controller.settings import NetworkSettings
from controller.sweep import Point
from testbed.air.settings import AirSettings, Hardware
from testbed.channels import draw_channels, read_channels
from testbed.channels.models import NOISE_MW
from testbed.config.document import Document
from testbed.config.fields import suggest
from testbed.config.network import check_listening_address
from testbed.config.schema import ConfigFile

_HEADROOM_DB = 15.0
_UNCALIBRATED_FULL_SCALE_DBM = 26.0  # so that -6 dBFS is the paper's 20 dBm


def air_settings(
    config: ConfigFile, document: Document, network: NetworkSettings, points: Sequence[Point]
) -> AirSettings:
    simulation = config.simulation
    check_listening_address(config, document, "simulation")
    if simulation.delay_spread > simulation.delay:
        raise document.error(("simulation", "delay_spread"), "it must not exceed the delay")
    if 2 * (simulation.delay + simulation.delay_spread) > 0.75 * network.frame.margin:
        problem = "a TX and an RX delay must fit in three quarters of frame.margin. Raise that."
        raise document.error(("simulation", "delay"), problem)
    full_scale_dbm = _default_full_scale_dbm(network, points)
    hardware = {
        node.name: Hardware(
            full_scale_dbm=full_scale_dbm if node.full_scale_dbm is None else node.full_scale_dbm,
            delay=simulation.delay,
            delay_spread=simulation.delay_spread,
            tx_leakage=simulation.tx_leakage.linear if simulation.tx_leakage else 0.0,
            rx_leakage=simulation.rx_leakage.linear if simulation.rx_leakage else 0.0,
            bits=simulation.bits,
        )
        for node in network.nodes
    }
    return AirSettings(
        address=simulation.address,
        keys=network.keys,
        seed=config.seed,
        sample_rate=network.sample_rate,
        samples_per_symbol=network.frame.samples_per_symbol,
        source=network.source.name,
        relays=tuple(config.network.relays),
        destinations=tuple(config.network.destinations),
        channels=_channels(config, document),
        hardware=hardware,
        patience_s=simulation.patience,
    )


def channel_path(config: ConfigFile, document: Document) -> Path | None:
    """Return the channel file, if there is one."""
    channel = config.simulation.channel
    if channel.model != "file" or channel.path is None:
        return None
    return document.path(("simulation", "channel", "path"), channel.path)


def _default_full_scale_dbm(network: NetworkSettings, points: Sequence[Point]) -> float:
    if network.power_unit == "dBFS":
        return _UNCALIBRATED_FULL_SCALE_DBM
    all_limits = {network.limits, *(point.limits for point in points)}
    most = max(most_in_a_slot(limits, len(network.relays)).max() for limits in all_limits)
    return 10 * math.log10(most) + _HEADROOM_DB


def _channels(config: ConfigFile, document: Document) -> Channels:
    relays, destinations = list(config.network.relays), list(config.network.destinations)
    if path := channel_path(config, document):
        links = read_channels(path, relays=relays, destinations=destinations).channels
    else:
        model = config.simulation.channel.model
        links = draw_channels(
            model, relays=len(relays), destinations=len(destinations), seed=config.seed
        )
    noise = config.simulation.noise
    by_node = noise if isinstance(noise, dict) else dict.fromkeys(relays + destinations, noise)
    for name in by_node.keys() - {*relays, *destinations}:
        problem = f"there is no such receiver. {suggest(name, relays + destinations)}"
        raise document.error(("simulation", "noise", name), problem)

    def noise_of(names: list[str]) -> list[float]:
        return [by_node[name].linear if name in by_node else NOISE_MW for name in names]

    return Channels(links.f, links.g, links.d, noise_of(relays), noise_of(destinations))
