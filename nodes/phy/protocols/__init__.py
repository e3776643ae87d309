"""Relay protocols, which `base` defines. Only a protocol's name and version travel to a node."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from nodes import plugins
from nodes.phy.protocols import alamouti, decode_forward, direct
from nodes.phy.protocols.base import ProtocolError, RelayProtocol
from nodes.phy.protocols.own import OwnProtocol

__all__ = [
    "PROTOCOLS",
    "ProtocolError",
    "RelayProtocol",
    "load_protocol",
    "protocol_named",
    "register",
    "require_version",
]

ENTRY_POINTS = "relay_testbed.protocols"

PROTOCOLS: Mapping[str, RelayProtocol] = {
    "alamouti": alamouti,
    "direct": direct,
    "decode-forward": decode_forward,
}
"""Those that are built in."""

_own: dict[str, OwnProtocol] = {}


def protocol_named(name: str) -> RelayProtocol:
    """Return one that is built in, loaded or installed on this host, or raise `ProtocolError`."""
    return PROTOCOLS.get(name) or _own_named(name)


def require_version(name: str, version: str) -> None:
    """Raise `ProtocolError` unless this host has this version of a user's protocol.

    A capture may hold only the version's first part, which leaves out what the file imports.
    """
    ours = _own_named(name).version
    if version not in (ours, ours.partition("-")[0]):
        raise ProtocolError(
            f"this host has version {ours} of the relay protocol {name}, and not {version:.80}",
            "Copy the run's file to this host, with those that it imports, and load it again.",
        )


def load_protocol(path: Path) -> OwnProtocol:
    """Make the protocol in a file known to this process, or raise `ValueError`."""
    path = path.expanduser().absolute()
    code = plugins.read_code(path)
    return register(plugins.run_file(path, code), code)


def register(module: ModuleType, code: bytes) -> OwnProtocol:
    """Likewise for a module. It takes the place of an earlier one of its name."""
    protocol = OwnProtocol(module, code)
    if protocol.name in PROTOCOLS:
        raise ProtocolError(f"the relay protocol {protocol.name} is built in", "Rename yours.")
    _own[protocol.name] = protocol
    return protocol


def _own_named(name: str) -> OwnProtocol:
    if name not in _own and name in plugins.installed(ENTRY_POINTS):
        try:
            module = plugins.load_installed(ENTRY_POINTS, name)
            if not (isinstance(module, ModuleType) and getattr(module, "PROTOCOL", "") == name):
                raise ValueError(f"its entry point names no module with PROTOCOL = {name!r}")
            register(module, plugins.read_code(Path(str(module.__file__))))
        except ValueError as error:
            raise ProtocolError(f"the relay protocol {name} did not load: {error}") from error
    if name not in _own:
        raise ProtocolError(
            f"this host has no relay protocol {name!r:.80}",
            "Copy its file to the host and give `testbed node` --protocol FILE, or install its "
            "package there.",
        )
    return _own[name]
