"""From a config's clocks to how far each node must search for the source."""

from dataclasses import replace

from controller.settings import NetworkSettings, NodeSettings
from nodes.phy.sync.acquisition import MAX_CFO, Tolerance
from nodes.radios.base import ClockSource
from testbed.config.document import Document
from testbed.config.schema import ConfigFile

_TOLERANCES_PPM: dict[ClockSource, float] = {"external": 0.0, "gpsdo": 0.025, "internal": 2.5}
_LEAST_REACH_S = 1.2e-3  # what the controller can align clocks to
_MOST_REACH_S = 4e-3
_TURNAROUND = 256  # ticks


def with_tolerances(
    settings: NetworkSettings, config: ConfigFile, document: Document
) -> NetworkSettings:
    frame, rate, network = settings.frame, settings.sample_rate, config.network
    radios = {settings.source.name: network.source, **network.relays, **network.destinations}
    reach = 0
    if settings.free_running:
        # A window that the search has moved must still fit between its neighbours.
        pause = min(frame.gap, frame.guard) - 2 * frame.margin - _TURNAROUND
        for key, room in {"groups": frame.window // 3, "guard": pause}.items():
            if room < _LEAST_REACH_S * rate:
                raise document.error(
                    ("frame", key),
                    f"with free-running clocks, a node must search {1e3 * _LEAST_REACH_S:g} ms to "
                    "each side of a burst. Make a burst 4 ms or more, and gap and guard 3 ms.",
                )
        reach = min(frame.window // 3, pause, round(_MOST_REACH_S * rate))

    def ppm(node: NodeSettings) -> float:
        given = radios[node.name].frequency_tolerance, config.radio.frequency_tolerance
        return next((each for each in given if each is not None), _TOLERANCES_PPM[node.radio.clock])

    def searching(node: NodeSettings) -> NodeSettings:
        cfo = 1e-6 * (ppm(node) + ppm(settings.source)) * node.radio.frequency_hz / rate
        if cfo > MAX_CFO:
            raise document.error(
                ("radio", "frequency_tolerance"),
                f"{node.name} may be {cfo * rate / 1e3:.0f} kHz off the source, and can search "
                f"{MAX_CFO * rate / 1e3:g} kHz. Raise radio.sample_rate, or use better clocks.",
            )
        return replace(node, tolerance=Tolerance(reach, cfo))

    return replace(
        settings,
        relays=tuple(map(searching, settings.relays)),
        destinations=tuple(map(searching, settings.destinations)),
    )
