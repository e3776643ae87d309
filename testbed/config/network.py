"""From a config to the controller's settings, with the checks that span several keys."""

import hashlib
import ipaddress
import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Literal

from controller.beamforming import PowerLimits
from controller.settings import CsiSettings, NetworkSettings, NodeSettings, PowerUnit, Timing
from nodes.decibels import to_db
from nodes.messages import RoleName
from nodes.phy.frame import FrameFormat
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from nodes.radios.base import RadioError, RadioSettings
from nodes.radios.registry import Backend
from nodes.transport.keys import Keys, read_keys
from nodes.units import Power
from testbed.config.backends import expected_backend, shared_device
from testbed.config.clocks import search_for, with_tolerances
from testbed.config.code_rate import code_rate_of
from testbed.config.document import Document, Key
from testbed.config.fields import suggest
from testbed.config.frame import auto_lengths, frame_format
from testbed.config.schema import ConfigFile, PowerConfig, RadioConfig

SOURCE = "source"

_SIMULATED_FREQUENCY_HZ = 1.8e9


def network_settings(config: ConfigFile, document: Document) -> NetworkSettings:
    source, relays, destinations = _nodes(config, document)
    limits, unit = power_limits(config.power, config.network.relays, document)
    check_listening_address(config, document, "controller")
    controller = config.controller
    search = search_for([source, *relays, *destinations], config, document)
    frame = frame_format(config, document, source.radio.sample_rate, search)
    settings = NetworkSettings(
        address=controller.address,
        keys=_keys(config, document),
        source=source,
        relays=relays,
        destinations=destinations,
        limits=limits,
        power_unit=unit,
        frame=frame,
        modulation=config.modulation,
        code_rate=code_rate_of(config.code_rate, config.modulation, frame, document),
        direct_links=config.beamforming.direct_links,
        relays_decode=any(each.name == "decode-forward" for each in config.beamforming.schemes),
        data_seed=derived_seed(config.seed, "data"),
        csi=_csi(config, document, frame),
        timing=Timing(
            join_timeout_s=controller.join_timeout,
            open_timeout_s=controller.open_timeout,
            reply_timeout_s=controller.reply_timeout,
            lead_cycles=controller.lead_cycles,
            lead_s=controller.lead,
            max_csi_age_s=controller.max_csi_age,
            auto_lengths=auto_lengths(config.frame),
        ),
    )
    return with_tolerances(settings, search)


def _csi(config: ConfigFile, document: Document, frame: FrameFormat) -> CsiSettings:
    csi, least = config.csi, SYMBOLS_FOR_A_CODE * (1 + len(config.network.relays))
    if csi.pilots and not least <= csi.pilots <= frame.symbols:
        problem = f"it must be auto, or from {least} to a burst's {frame.symbols} symbols"
        raise document.error(("csi", "pilots"), problem)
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


def check_listening_address(
    config: ConfigFile, document: Document, section: Literal["controller", "simulation"]
) -> None:
    listener = config.controller if section == "controller" else config.simulation
    host = listening_host(listener.address)
    if not (is_loopback(host) or listener.insecure or config.controller.keys):
        raise document.error(
            (section, "address"),
            f"any host that reaches {host} could join. Make keys with `testbed keys` and set "
            f"controller.keys, or on a network that you trust set {section}.insecure: true.",
        )


def keys_folder(config: ConfigFile, document: Document) -> Path | None:
    given = config.controller.keys
    return document.path(("controller", "keys"), given) if given else None


def _keys(config: ConfigFile, document: Document) -> Keys | None:
    folder = keys_folder(config, document)
    with document.blaming(("controller", "keys")):
        return read_keys(folder, "controller") if folder else None


def _nodes(
    config: ConfigFile, document: Document
) -> tuple[NodeSettings, tuple[NodeSettings, ...], tuple[NodeSettings, ...]]:
    made: dict[str, NodeSettings] = {}
    on_device: dict[tuple[str, str], list[NodeSettings]] = {}

    def node(name: str, role: RoleName, own: RadioConfig, key: Key) -> NodeSettings:
        if name.casefold() in made:
            raise document.error(key, "another node has this name")
        radio = config.radio.model_copy(update={k: getattr(own, k) for k in own.model_fields_set})

        def fail(field: str, problem: str) -> Exception:
            place = key if field in own.model_fields_set else ("radio",)
            return document.error((*place, field), problem)

        full_scale = to_db(radio.full_scale.linear) if radio.full_scale else None
        try:
            backend = expected_backend(radio.backend, config.radio.backend)
        except RadioError as error:
            raise fail("backend", str(error)) from error
        asked = _radio(name, role, radio, backend, config, fail)
        settings = NodeSettings(name, role, asked, full_scale)
        _check_against_source(settings, made.get(SOURCE, settings).radio, fail)
        if device := shared_device(backend, radio.device):
            _share(settings, on_device.setdefault((radio.backend, device), []), fail)
        made[name.casefold()] = settings
        return settings

    network = config.network
    return (
        node(SOURCE, "source", network.source, ("network", "source")),
        tuple(node(n, "relay", r, ("network", "relays", n)) for n, r in network.relays.items()),
        tuple(
            node(name, "destination", radio, ("network", "destinations", name))
            for name, radio in network.destinations.items()
        ),
    )


def _radio(
    name: str,
    role: RoleName,
    radio: RadioConfig,
    backend: Backend,
    config: ConfigFile,
    fail: Callable[[str, str], Exception],
) -> RadioSettings:
    real, transmits = backend.radiates, role != "destination"
    kind = f"a {radio.backend.upper()}"
    if real and radio.frequency is None:
        raise fail("frequency", f"{kind} has no default. Give one that you are licensed to use.")
    if real and transmits and radio.tx_gain is None:
        raise fail("tx_gain", f"{kind} has no default, and {name} transmits. Begin with a low one.")
    if abs(radio.sample_rate - round(radio.sample_rate)) > 1e-6:
        raise fail("sample_rate", "it must be whole hertz, so that each PPS edge falls on a sample")
    return RadioSettings(
        backend=radio.backend,
        frequency_hz=radio.frequency or _SIMULATED_FREQUENCY_HZ,
        sample_rate=round(radio.sample_rate),
        clock=radio.clock if backend.has_pps else "internal",
        transmits=transmits,
        tx_gain_db=radio.tx_gain if transmits else None,
        rx_gain_db=radio.rx_gain,
        device=_device(radio, backend, fail) if real else config.simulation.address,
        subdevice=radio.subdevice,
        channel=radio.channel,
        tx_antenna=radio.tx_antenna if transmits else None,
        rx_antenna=radio.rx_antenna,
        radiates=real,
    )


def _device(radio: RadioConfig, backend: Backend, fail: Callable[[str, str], Exception]) -> str:
    try:
        return backend.check_device(radio.device)
    except RadioError as error:
        raise fail("device", str(error)) from error


def _check_against_source(
    node: NodeSettings, source: RadioSettings, fail: Callable[[str, str], Exception]
) -> None:
    radio = node.radio
    if radio.radiates != source.radiates:
        problem = f"{node.name} must have the same kind as the source: both real, or both simulated"
        raise fail("backend", problem)
    for field, same in {
        "frequency": math.isclose(radio.frequency_hz, source.frequency_hz, rel_tol=1e-14),
        "sample_rate": radio.sample_rate == source.sample_rate,
    }.items():
        if not same:
            raise fail(field, f"{node.name} must have the same as the source")


def _share(
    node: NodeSettings, users: list[NodeSettings], fail: Callable[[str, str], Exception]
) -> None:
    """Add a node to the users of its device."""
    for other in users:
        if other.role != "destination" or other.radio.channel == node.radio.channel:
            raise fail(
                "device",
                f"{node.name} and {other.name} have the same device. Only destinations can "
                "share one, each with its own channel.",
            )
    users.append(node)


def power_limits(
    power: PowerConfig, relays: Collection[str], document: Document
) -> tuple[PowerLimits, PowerUnit]:
    by_relay = power.per_relay if isinstance(power.per_relay, dict) else {}
    for name in by_relay.keys() - set(relays):
        problem = f"there is no such relay. {suggest(name, relays)}"
        raise document.error(("power", "per_relay", name), problem)
    given = [power.total, power.source, power.relay_sum, power.per_relay, *by_relay.values()]
    units = {limit.unit for limit in given if isinstance(limit, Power)}
    if len(units) > 1:
        raise document.error(("power",), "give all limits in dBm, or all in dBFS, the total too")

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
    with document.blaming(("power",)):
        if isinstance(per_relay, list) and 0.0 in per_relay:
            raise ValueError("a relay's power is unbounded. Give per_relay for each relay")
        limits = PowerLimits(total, source, relay_sum, per_relay)
        limits.require_bounded()
    return limits, units.pop()
