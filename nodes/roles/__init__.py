"""What the source, a relay and a destination each do with a granted cycle."""

from collections.abc import Callable
from typing import Protocol

from nodes.messages import Grant, Open, Result, RoleName
from nodes.roles.destination import Destination
from nodes.roles.relay import Relay
from nodes.roles.source import Source
from nodes.roles.updates import Updates
from nodes.transceiver import Transceiver


class Role(Protocol):
    updates: Updates

    def queue(self, grant: Grant) -> None:
        """Queue the windows and bursts that follow from the grant alone. Do not wait.

        The cycle before may still have its second window to be heard.
        """

    def perform(self, grant: Grant) -> Result | None:
        """Do the rest of the cycle and return what was learned, or raise `RadioError`."""


ROLES: dict[RoleName, Callable[[Transceiver, Open], Role]] = {
    "source": Source,
    "relay": Relay,
    "destination": Destination,
}
