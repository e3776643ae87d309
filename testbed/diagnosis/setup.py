"""The settings in force, from which a remedy's new values follow."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from msgspec import to_builtins

from nodes.phy.frame import FrameFormat
from nodes.radios.base import RadioInfo
from testbed.config.document import read_document
from testbed.config.load import Config
from testbed.config.schema import ConfigFile, RadioConfig
from testbed.errors import InputError
from testbed.records import Run
from testbed.records.reader import RESOLVED_CONFIG


@dataclass(frozen=True)
class Setup:
    config: ConfigFile
    frame: FrameFormat
    transmitters: tuple[str, ...]
    """The source, and then the relays."""
    power_unit: str
    read_back: Mapping[str, Mapping[str, Any]]
    """Each node's latest radio."""
    known: bool = True
    """False for a run whose config is gone. `config` then has the defaults."""

    @classmethod
    def of_run(cls, run: Run) -> Self:
        """The config's schemes are not loaded."""
        try:
            config, known = ConfigFile.read(read_document(run.folder / RESOLVED_CONFIG)), True
        except InputError:
            config, known = ConfigFile(), False
        frame, names = FrameFormat.from_stored(run.about["frame"]), (run.source, *run.relays)
        read_back = {radio.node: radio.settings for radio in run.radios()}
        return cls(config, frame, names, run.about["power_unit"], read_back, known)

    @classmethod
    def of_config(cls, config: Config, radios: Mapping[str, RadioInfo]) -> Self:
        network = config.network
        names = tuple(node.name for node in network.transmitters)
        return cls(config.file, network.frame, names, network.power_unit, to_builtins(radios))

    @cached_property
    def shares_a_reference(self) -> bool:
        return all(self.radio(name, "clock") == "external" for name in self._nodes)

    def radio(self, node: str, field: str) -> Any:
        """Return a radio's key as it holds for one node."""
        return getattr(self._holder(node, field)[1], field)

    def reported(self, node: str, field: str) -> Any:
        """Return a field of what a node's radio read back, or `None`."""
        return self.read_back.get(node, {}).get(field)

    def radio_changes(
        self, nodes: Iterable[str], field: str, change: Callable[[str], str | None]
    ) -> dict[str, str]:
        """Return each node's `change`, if it has one, under the key that sets `field` for it."""
        values = {f"{self._holder(node, field)[0]}.{field}": change(node) for node in nodes}
        return {key: value for key, value in values.items() if value}

    def _holder(self, node: str, field: str) -> tuple[str, RadioConfig]:
        if node in self._nodes and field in self._nodes[node][1].model_fields_set:
            return self._nodes[node]
        return "radio", self.config.radio

    @cached_property
    def _nodes(self) -> dict[str, tuple[str, RadioConfig]]:
        network = self.config.network
        return {
            self.transmitters[0]: ("network.source", network.source),
            **{n: (f"network.relays.{n}", own) for n, own in network.relays.items()},
            **{n: (f"network.destinations.{n}", own) for n, own in network.destinations.items()},
        }
