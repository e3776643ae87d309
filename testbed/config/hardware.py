"""From a config's `simulation` to each node's simulated radio."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from controller.power import most_in_a_slot
from controller.settings import NetworkSettings, NodeSettings, Point
from nodes.decibels import from_db, to_db
from nodes.units import Power
from testbed.air.oscillator import PRESETS, QUALITIES
from testbed.air.settings import Hardware
from testbed.config.document import ConfigError
from testbed.config.fields import require_known
from testbed.config.simulation import SimulationConfig

_OF_RECEIVERS = ("noise", "interference", "neighbour", "tone")
_HEADROOM_DB = 15.0
_UNCALIBRATED_FULL_SCALE_DBM = 26.0  # so that -6 dBFS is the paper's 20 dBm


def simulated_hardware(
    simulation: SimulationConfig,
    network: NetworkSettings,
    points: Sequence[Point],
) -> dict[str, Hardware]:
    """Return each node's, or raise `ConfigError`."""
    names = [node.name for node in network.nodes]
    for key, given in simulation:
        if isinstance(given, dict):
            known, kind = (names[1:], "receiver") if key in _OF_RECEIVERS else (names, "node")
            require_known(("simulation", key), given, known, kind)
    full_scale_dbm = _default_full_scale_dbm(network, points)
    hardware = {node.name: _hardware(simulation, node, full_scale_dbm) for node in network.nodes}
    for name, each in hardware.items():
        if abs(each.tone_offset_hz) >= network.sample_rate / 2:
            problem = f"at {name} it must be less than half of the sample rate"
            raise ConfigError("simulation.tone_offset", problem)
    return hardware


def for_node(simulation: SimulationConfig, key: str, name: str) -> Any:
    """Return a key's value for one node. A map that leaves the node out gives the default."""
    given = getattr(simulation, key)
    if isinstance(given, dict):
        given = given.get(name, SimulationConfig.model_fields[key].default)
    return given.linear if isinstance(given, Power) else given


def _default_full_scale_dbm(network: NetworkSettings, points: Sequence[Point]) -> float:
    if network.power_unit == "dBFS":
        return _UNCALIBRATED_FULL_SCALE_DBM
    all_limits = {network.limits, *(point.limits for point in points)}
    most = max(most_in_a_slot(limits, len(network.relays)).max() for limits in all_limits)
    return to_db(float(most)) + _HEADROOM_DB


def _hardware(simulation: SimulationConfig, node: NodeSettings, full_scale_dbm: float) -> Hardware:
    def own(key: str) -> Any:
        return for_node(simulation, key, node.name)

    def radians(key: str) -> float:
        return math.radians(own(key) or 0.0)

    def ratio(key: str) -> float:
        return float(from_db(own(key) or 0.0))

    error_ppm, image_db = own("frequency_error"), own("iq_image")
    overrides = {
        "frequency_error": error_ppm and error_ppm * 1e-6,
        "drift_hz_per_s": own("drift"),
        "linewidth_hz": own("linewidth"),
        "frequency_walk_hz": own("frequency_walk"),
    }
    given = {key: value for key, value in overrides.items() if value is not None}
    preset: dict[str, Any] = PRESETS.get(own("oscillator"), {})
    return Hardware(
        full_scale_dbm=full_scale_dbm if node.full_scale_dbm is None else node.full_scale_dbm,
        quality=replace(QUALITIES[node.radio.clock], **preset | given),
        delay=simulation.pipeline_delay,
        delay_spread=simulation.pipeline_spread,
        tx_leakage=own("tx_leakage") or 0.0,
        rx_leakage=own("rx_leakage") or 0.0,
        iq_image=Hardware.iq_image if image_db is None else from_db(image_db),
        saturation=own("saturation") or math.inf,
        interference=own("interference") or 0.0,
        interference_duty=simulation.interference_duty,
        tone=own("tone") or 0.0,
        tone_offset_hz=own("tone_offset"),
        bits=simulation.bits,
        tx_rx_walk=radians("tx_rx_walk"),
        transient_s=own("transient") or 0.0,
        transient=cmath.rect(math.sqrt(ratio("transient_gain")), radians("transient_phase")),
        gain_step_db=own("gain_step") or 0.0,
        gain_step_phase=radians("gain_step_phase"),
        gain_step_noise=ratio("gain_step_noise"),
        full_scale_error_db=own("full_scale_error") or 0.0,
        neighbour=own("neighbour") or 0.0,
    )
