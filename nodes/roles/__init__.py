"""What the source, a relay and a destination each do with a granted cycle."""

from collections.abc import Callable
from typing import Protocol

from nodes.messages import Grant, Open, Result, RoleName
from nodes.roles.destination import Destination
from nodes.roles.relay import Relay
from nodes.roles.source import Source
from nodes.transceiver import Transceiver


class Role(Protocol):
    def perform(self, grant: Grant) -> Result | None:
        """Do the whole cycle and return what was learned, or raise `RadioError`."""


ROLES: dict[RoleName, Callable[[Transceiver, Open], Role]] = {
    "source": Source,
    "relay": Relay,
    "destination": Destination,
}
