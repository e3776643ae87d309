"""The settings that were in force in a run: its config, and what its radios read back."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from nodes.phy.frame import FrameFormat
from testbed.analysis import Tally
from testbed.config.document import read_document
from testbed.config.schema import ConfigFile, RadioConfig
from testbed.config.validation import validate
from testbed.errors import InputError
from testbed.records.reader import RESOLVED_CONFIG


class Setup:
    """Each part is read when it is first needed. A config's schemes are not loaded."""

    def __init__(self, tally: Tally) -> None:
        self.tally, self.run = tally, tally.run
        self.transmitters = (self.run.source, *self.run.relays)

    @property
    def config(self) -> ConfigFile:
        """The defaults, if it is not `known`."""
        return self._stored or ConfigFile()

    @property
    def known(self) -> bool:
        """Whether the config is still beside the record."""
        return self._stored is not None

    @cached_property
    def frame(self) -> FrameFormat:
        return FrameFormat.from_stored(self.run.about["frame"])

    @cached_property
    def read_back(self) -> dict[str, Mapping[str, Any]]:
        """Each node's latest radio."""
        return {radio.node: radio.settings for radio in self.run.radios()}

    @cached_property
    def shares_a_reference(self) -> bool:
        nodes = (*self.transmitters, *self.run.destinations)
        return all(self.radio(name, "clock") == "external" for name in nodes)

    def radio(self, node: str, field: str) -> Any:
        """Return a radio's key as it holds for one node."""
        return getattr(self._holder(node, field)[1], field)

    def radio_changes(
        self, nodes: Iterable[str], field: str, change: Callable[[str], str | None]
    ) -> dict[str, str]:
        """Return each node's `change`, if it has one, under the key that sets `field` for it."""
        values = {f"{self._holder(node, field)[0]}.{field}": change(node) for node in nodes}
        return {key: value for key, value in values.items() if value}

    def _holder(self, node: str, field: str) -> tuple[str, RadioConfig]:
        path, own = self._nodes.get(node, ("", None))
        return (
            (path, own) if own and field in own.model_fields_set else ("radio", self.config.radio)
        )

    @cached_property
    def _nodes(self) -> dict[str, tuple[str, RadioConfig]]:
        network = self.config.network
        return {
            self.run.source: ("network.source", network.source),
            **{n: (f"network.relays.{n}", own) for n, own in network.relays.items()},
            **{n: (f"network.destinations.{n}", own) for n, own in network.destinations.items()},
        }

    @cached_property
    def _stored(self) -> ConfigFile | None:
        try:
            return validate(ConfigFile, read_document(self.run.folder / RESOLVED_CONFIG))
        except InputError:
            return None
