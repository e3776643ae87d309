"""From a config to the controller's settings, with the checks that span several keys."""

import hashlib
import ipaddress
import math
from collections.abc import Collection

from controller.beamforming import PowerLimits
from controller.settings import CsiSettings, NetworkSettings, NodeSettings, PowerUnit, Timing
from nodes.decibels import to_db
from nodes.messages import RoleName
from nodes.phy.frame import FrameFormat
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from nodes.radios.base import RadioError, RadioSettings
from nodes.radios.registry import Backend
from nodes.transport.keys import Keys
from nodes.units import Power
from testbed.config.backends import expected_backend, shared_device
from testbed.config.clocks import carrier_offsets, with_tolerances
from testbed.config.code_rate import code_rate_of
from testbed.config.document import ConfigError
from testbed.config.fields import require_known
from testbed.config.frame import auto_lengths, frame_format
from testbed.config.schema import SOURCE, ConfigFile, PowerConfig, RadioConfig
from testbed.schemes import is_built_in

_SIMULATED_FREQUENCY_HZ = 1.8e9
_NODES_FOR_A_DEADLINE = 128  # on the simulated air, which serves them all before any ends a cycle


def network_settings(config: ConfigFile, keys: Keys | None) -> NetworkSettings:
    nodes, controller = _nodes(config), config.controller
    limits, unit = power_limits(config.power, config.network.relays)
    check_listening_address(config, "controller")
    cfos = carrier_offsets(nodes, config)
    free_running = any(node.radio.clock == "internal" for node in nodes)
    frame = frame_format(config, nodes[0].radio.sample_rate, max(cfos.values()), free_running)
    slowness = 1 if nodes[0].radio.radiates else max(len(nodes) / _NODES_FOR_A_DEADLINE, 1)
    settings = NetworkSettings(
        address=controller.address,
        keys=keys,
        source=nodes[0],
        relays=tuple(node for node in nodes if node.role == "relay"),
        destinations=tuple(node for node in nodes if node.role == "destination"),
        limits=limits,
        power_unit=unit,
        frame=frame,
        modulation=config.modulation,
        code_rate=code_rate_of(config.code_rate, config.modulation, frame),
        direct_links=config.beamforming.direct_links,
        relays_may_decode=any(
            each.name == "decode-forward" or not is_built_in(each.name)
            for each in config.beamforming.schemes
        ),
        data_seed=derived_seed(config.seed, "data"),
        csi=_csi(config, frame),
        timing=Timing(
            join_timeout_s=controller.join_timeout,
            open_timeout_s=controller.open_timeout,
            reply_timeout_s=controller.reply_timeout * slowness,
            lead_cycles=controller.lead_cycles,
            lead_s=controller.lead,
            max_csi_age_s=controller.max_csi_age,
            auto_lengths=auto_lengths(config.frame),
        ),
    )
    return with_tolerances(settings, cfos)


def _csi(config: ConfigFile, frame: FrameFormat) -> CsiSettings:
    csi, least = config.csi, SYMBOLS_FOR_A_CODE * (1 + len(config.network.relays))
    if csi.pilots and not least <= csi.pilots <= frame.symbols:
        problem = f"it must be auto, or from {least} to a burst's {frame.symbols} symbols"
        raise ConfigError("csi.pilots", problem)
    return CsiSettings(**dict(csi), group_width=config.frame.group_width)


def derived_seed(seed: int, purpose: str) -> int:
    """Return a seed for the controller, which does not give away the air's."""
    return int.from_bytes(hashlib.sha256(f"{purpose} {seed}".encode()).digest()[:6], "big")


def listening_host(address: str) -> str:
    return address.removeprefix("tcp://").rpartition(":")[0]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


def check_listening_address(config: ConfigFile, section: str) -> None:
    listener = getattr(config, section)
    host = listening_host(listener.address)
    if not (is_loopback(host) or listener.insecure or config.controller.keys):
        raise ConfigError(
            (section, "address"),
            f"any host that reaches {host} could join. Make keys with `testbed keys` and set "
            f"controller.keys, or on a network that you trust set {section}.insecure: true.",
        )


def _nodes(config: ConfigFile) -> list[NodeSettings]:
    made: dict[str, NodeSettings] = {}
    on_device: dict[tuple[str, str], list[NodeSettings]] = {}
    for name, role, own, key in config.network.nodes:
        if name.casefold() in made:
            raise ConfigError(key, "another node has this name")
        radio = config.radio.model_copy(update={k: getattr(own, k) for k in own.model_fields_set})
        try:
            backend = expected_backend(radio.backend, config.radio.backend)
            node = made[name.casefold()] = _node(name, role, radio, backend, config)
            _check_against_source(node, made[SOURCE].radio)
            if device := shared_device(backend, radio.device):
                _share(node, on_device.setdefault((radio.backend, device), []))
        except ConfigError as error:  # of a radio's key, which is the node's own or the common one
            section = key if error.key[0] in own.model_fields_set else ("radio",)
            raise ConfigError((*section, *error.key), error.problem) from error
    return list(made.values())


def _node(
    name: str, role: RoleName, radio: RadioConfig, backend: Backend, config: ConfigFile
) -> NodeSettings:
    real, transmits = backend.radiates, role != "destination"
    no_default = f"a {radio.backend.upper()} has no default"
    if real and radio.frequency is None:
        raise ConfigError("frequency", f"{no_default}. Give one that you are licensed to use.")
    if real and transmits and radio.tx_gain is None:
        raise ConfigError("tx_gain", f"{no_default}, and {name} transmits. Begin with a low one.")
    if abs(radio.sample_rate - round(radio.sample_rate)) > 1e-6:
        problem = "it must be whole hertz, so that each PPS edge falls on a sample"
        raise ConfigError("sample_rate", problem)
    try:
        device = backend.check_device(radio.device) if real else config.simulation.address
    except RadioError as error:
        raise ConfigError("device", str(error)) from error
    settings = RadioSettings(
        backend=radio.backend,
        frequency_hz=radio.frequency or _SIMULATED_FREQUENCY_HZ,
        sample_rate=round(radio.sample_rate),
        clock=radio.clock if backend.has_pps else "internal",
        transmits=transmits,
        tx_gain_db=radio.tx_gain if transmits else None,
        rx_gain_db=radio.rx_gain,
        device=device,
        subdevice=radio.subdevice,
        channel=radio.channel,
        tx_antenna=radio.tx_antenna if transmits else None,
        rx_antenna=radio.rx_antenna,
        radiates=real,
    )
    full_scale_dbm = to_db(radio.full_scale.linear) if radio.full_scale else None
    return NodeSettings(name, role, settings, full_scale_dbm)


def _check_against_source(node: NodeSettings, source: RadioSettings) -> None:
    radio, unlike = node.radio, f"{node.name} must have the same as the source"
    if radio.radiates != source.radiates:
        problem = f"{node.name} must have the same kind as the source: both real, or both simulated"
        raise ConfigError("backend", problem)
    if not math.isclose(radio.frequency_hz, source.frequency_hz, rel_tol=1e-14):
        raise ConfigError("frequency", unlike)
    if radio.sample_rate != source.sample_rate:
        raise ConfigError("sample_rate", unlike)


def _share(node: NodeSettings, users: list[NodeSettings]) -> None:
    """Add a node to the users of its device."""
    for other in users:
        if other.role != "destination" or other.radio.channel == node.radio.channel:
            raise ConfigError(
                "device",
                f"{node.name} and {other.name} have the same device. Only destinations can "
                "share one, each with its own channel.",
            )
    users.append(node)


def power_limits(power: PowerConfig, relays: Collection[str]) -> tuple[PowerLimits, PowerUnit]:
    by_relay = power.per_relay if isinstance(power.per_relay, dict) else {}
    require_known(("power", "per_relay"), by_relay, relays, "relay")
    given = [power.total, power.source, power.relay_sum, power.per_relay, *by_relay.values()]
    units = {limit.unit for limit in given if isinstance(limit, Power)}
    if len(units) > 1:
        raise ConfigError("power", "give all limits in dBm, or all in dBFS, the total too")

    shares = PowerLimits.paper(power.total.linear) if power.total else PowerLimits()

    def limit(name: str) -> float | None:
        value = getattr(power if name in power.model_fields_set else shares, name)
        if isinstance(value, dict):
            value = shares.per_relay
        return value.linear if isinstance(value, Power) else value

    total, source, relay_sum, each = map(limit, ("total", "source", "relay_sum", "per_relay"))
    per_relay: float | list[float] | None = each
    if by_relay:
        # A relay whose own limit is lifted can have no more than the shared limits allow.
        own = {name: value and value.linear for name, value in by_relay.items()}
        per_relay = [own.get(name, each) or relay_sum or total or 0.0 for name in relays]
        if 0.0 in per_relay:
            problem = "a relay's power is unbounded. Give per_relay for each relay"
            raise ConfigError("power", problem)
    try:
        limits = PowerLimits(total, source, relay_sum, per_relay)
        limits.require_bounded()
    except ValueError as error:
        raise ConfigError("power", str(error)) from error
    return limits, units.pop()
