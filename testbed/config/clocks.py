"""From a config's clocks to how far each node must search for the source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from controller.settings import NetworkSettings, NodeSettings
from nodes.phy.sync.acquisition import MAX_CFO, Tolerance
from nodes.radios.base import ClockSource
from testbed.config.document import ConfigError
from testbed.config.schema import ConfigFile

LEAST_REACH_S = 1.2e-3  # what the controller can align clocks to
TURNAROUND = 256  # ticks

_TOLERANCES_PPM: dict[ClockSource, float] = {"external": 0.0, "gpsdo": 0.025, "internal": 2.5}
_MOST_REACH_S = 4e-3
_ROOMY_CFO = 0.15  # cycles per tick, which the default waveform has room for


def carrier_offsets(nodes: Sequence[NodeSettings], config: ConfigFile) -> dict[str, float]:
    """Return how far each receiver may be off the source, the first node, in cycles per tick."""
    (source, *receivers), own = nodes, {node.name: node.own for node in config.network.nodes}

    def ppm(node: NodeSettings) -> float:
        given = own[node.name].frequency_tolerance, config.radio.frequency_tolerance
        return next((each for each in given if each is not None), _TOLERANCES_PPM[node.radio.clock])

    rate, carrier_hz = source.radio.sample_rate, source.radio.frequency_hz
    cfos = {node.name: 1e-6 * (ppm(node) + ppm(source)) * carrier_hz / rate for node in receivers}
    name = max(cfos, key=cfos.__getitem__)
    if cfos[name] > MAX_CFO:
        offset_khz = cfos[name] * rate / 1e3
        raise ConfigError(
            "radio.frequency_tolerance",
            f"{name} may be {offset_khz:.0f} kHz off the source, and can search "
            f"{MAX_CFO * rate / 1e3:g} kHz. Use better clocks, or a radio.sample_rate of "
            f"{math.ceil(offset_khz / _ROOMY_CFO)} kHz or more.",
        )
    return cfos


def with_tolerances(settings: NetworkSettings, cfos: Mapping[str, float]) -> NetworkSettings:
    frame = settings.frame
    # A window that the search has moved must still fit between its neighbours.
    pause = min(frame.gap, frame.guard) - 2 * frame.margin - TURNAROUND
    reach = min(frame.window // 3, pause, round(_MOST_REACH_S * settings.sample_rate))
    free_running = settings.free_running

    def searching(node: NodeSettings) -> NodeSettings:
        ticks = reach if node.name in free_running else 0
        return replace(node, tolerance=Tolerance(ticks, cfos[node.name]))

    return replace(
        settings,
        relays=tuple(map(searching, settings.relays)),
        destinations=tuple(map(searching, settings.destinations)),
    )
