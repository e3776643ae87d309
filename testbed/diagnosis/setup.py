"""The settings in force, and the changes to them that several remedies share."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from msgspec import to_builtins

from nodes.decibels import to_db
from nodes.phy.frame import FrameFormat
from nodes.radios.base import RadioInfo
from nodes.units import Power
from testbed.config.document import read_document
from testbed.config.load import Config
from testbed.config.schema import ConfigFile, RadioConfig
from testbed.errors import InputError
from testbed.findings import Remedy, named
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
    surveying: bool = False
    """A survey has its own count of soundings, and does not go by `csi`."""
    known: bool = True
    """False for a run whose config is gone. `config` then has the defaults."""

    @classmethod
    def of_run(cls, run: Run) -> Self:
        """The config's schemes are not loaded."""
        try:
            config, known = ConfigFile.read(read_document(run.folder / RESOLVED_CONFIG)), True
        except InputError:
            config, known = ConfigFile(), False
        frame, names = run.frame_format, (run.source, *run.relays)
        read_back = {radio.node: radio.settings for radio in run.radios()}
        unit, surveying = run.about["power_unit"], "survey" in run.about
        return cls(config, frame, names, unit, read_back, surveying, known)

    @classmethod
    def of_config(cls, config: Config, radios: Mapping[str, RadioInfo]) -> Self:
        network = config.network
        names = tuple(node.name for node in network.transmitters)
        return cls(config.file, network.frame, names, network.power_unit, to_builtins(radios))

    @cached_property
    def shares_a_reference(self) -> bool:
        return all(self.radio(name, "clock") == "external" for name in self._nodes)

    @cached_property
    def swept_db(self) -> list[float]:
        """The points of the sweep of the total power, in rising order."""
        return sorted(round(to_db(power.linear), 6) for power in self.config.sweep.total)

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

    def automatic_gain(self, nodes: Collection[str], otherwise: str) -> Remedy:
        """`otherwise` is the advice where the gain is automatic already, with {} for the nodes."""
        automatic = [node for node in nodes if self.radio(node, "rx_gain") is None]
        changes = self.radio_changes(nodes, "rx_gain", lambda n: None if n in automatic else "auto")
        return Remedy(changes, by_hand=otherwise.format(named(automatic)) if automatic else "")

    def reframed(self, changes: dict[str, str]) -> dict[str, str]:
        """Lift a given `frame.cycle` if a part changes, and keep the other parts as they were."""
        if self.config.frame.cycle is None or not any(k.startswith("frame.") for k in changes):
            return changes
        parts = {f"frame.{k}": str(getattr(self.frame, k)) for k in ("groups", "gap", "guard")}
        return {"frame.cycle": "auto", **parts, **changes}

    def power_changes(self, step_db: float, sweep_db: list[float]) -> dict[str, str]:
        """Raise each given limit by `step_db`. If the total is swept, it gets the new points."""
        limits = {f"power.{name}": limit for name, limit in self.config.power}
        if isinstance(per_relay := self.config.power.per_relay, dict):
            limits |= {f"power.per_relay.{name}": limit for name, limit in per_relay.items()}
        changes = {
            key: f"{round(to_db(limit.linear) + step_db, 6):g} {limit.unit}"
            for key, limit in limits.items()
            if step_db and isinstance(limit, Power)
        }
        if self.swept_db:
            changes.pop("power.total", None)
            points = ", ".join(f"{db:g} {self.power_unit}" for db in sweep_db)
            changes["sweep.power.total"] = f"[{points}]"
        return changes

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
