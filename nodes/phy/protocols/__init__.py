"""Relay protocols, which `base` defines. Only a protocol's name travels to a node."""

from typing import Literal

from nodes.phy.protocols import alamouti, direct
from nodes.phy.protocols.base import RelayProtocol

__all__ = ["PROTOCOLS", "ProtocolName", "RelayProtocol"]

ProtocolName = Literal["alamouti", "direct"]

PROTOCOLS: dict[ProtocolName, RelayProtocol] = {"alamouti": alamouti, "direct": direct}
