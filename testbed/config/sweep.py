"""From a config's `sweep` to its points and steps: every combination of the lists in it.

A point is what the controller sets by itself. A step is what takes a move, such as a placement.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from controller.beamforming import PowerLimits
from controller.settings import NetworkSettings, Point
from nodes.units import Power
from testbed.config.code_rate import code_rate_of
from testbed.config.document import ConfigError, Document, Key, flattened
from testbed.config.fields import read_count, require_known
from testbed.config.move import check_placeholders
from testbed.config.network import power_limits
from testbed.config.schema import ConfigFile, SweepConfig

MAX_POINTS = 10_000

POWER = "power.total"
_SPELLINGS = {"power": POWER, "total": POWER, "total_power": POWER, "network.relays": "relays"}


@dataclass(frozen=True)
class CampaignStep:
    """A value is empty, or `None`, where its key is not swept."""

    placement: str = ""
    attenuation_db: float | None = None
    setting: str = ""

    @property
    def placeholders(self) -> dict[str, str]:
        """What the user's program gets."""
        decibels = "" if self.attenuation_db is None else f"{self.attenuation_db:z.12g}"
        texts = {"placement": self.placement, "attenuation": decibels, "setting": self.setting}
        return {key: text for key, text in texts.items() if text}

    @property
    def values(self) -> dict[str, str]:
        """What a round's `sweep` gets."""
        return {k: f"{v} dB" if k == "attenuation" else v for k, v in self.placeholders.items()}

    def __str__(self) -> str:
        return in_words(self.values)


def in_words(values: Mapping[str, str]) -> str:
    return ", ".join(f"{key} {text}" for key, text in values.items())


def unify_spellings(document: Document) -> None:
    """Give each of the sweep's lists its one key, such as `power.total` for `power: {total: }`."""
    section = document.tree.get("sweep")
    if section == "none":
        del document.tree["sweep"]
    if not isinstance(section, dict):
        return
    lists: dict[str, Any] = {"placement": section.pop("placement", None)}  # it may be a map
    for key, values in flattened(section, ("sweep",)):
        name = ".".join(map(str, key[1:]))
        name = _SPELLINGS.get(name, name)
        if name in lists and document.origin(key) != "--set":
            raise document.error(key, f"{name} is given twice")
        lists[name] = values
        document.origins["sweep", name] = document.origin(key)
    document.tree["sweep"] = lists


def with_total(config: ConfigFile, total: Power) -> ConfigFile:
    return config.model_copy(update={"power": config.power.model_copy(update={"total": total})})


def sweep_points(config: ConfigFile, network: NetworkSettings) -> tuple[Point, ...]:
    """Return the points. The power changes least often, since receive gains must follow it."""
    sweep, relays = config.sweep, list(config.network.relays)
    sets = [relay_set(("sweep", "relays", n), each, relays) for n, each in enumerate(sweep.relays)]
    lists: dict[str, list[Any]] = {
        POWER: sweep.total,
        "modulation": sweep.modulation,
        "code_rate": sweep.code_rate,
        "relays": sets,
    }
    return tuple(point_at(config, network, each) for each in _combinations(lists))


def point_at(config: ConfigFile, network: NetworkSettings, chosen: Mapping[str, Any]) -> Point:
    """Return the point with the `chosen` values, by their keys, and otherwise the config's."""
    limits = limits_at(config, network, chosen[POWER]) if POWER in chosen else network.limits
    modulation, relays = chosen.get("modulation", config.modulation), config.network.relays
    key = "sweep.code_rate" if config.sweep.code_rate else "code_rate"
    rate = code_rate_of(chosen.get("code_rate", config.code_rate), modulation, network.frame, key)
    texts = {key: ",".join(each) if key == "relays" else str(each) for key, each in chosen.items()}
    off = frozenset(relays).difference(chosen.get("relays", relays))
    return Point(limits, modulation, off, texts, rate)


def campaign_steps(sweep: SweepConfig, points: int) -> tuple[CampaignStep, ...]:
    """Return the steps, at each of which all `points` are run. Without moves there are none."""
    lists: dict[str, list[Any]] = {
        "placement": list(sweep.placement),
        "attenuation": sweep.attenuation,
        "setting": sweep.setting,
    }
    counts = {key: len(values) for key, values in lists.items() if values}
    if not counts:
        if sweep.move:
            raise ConfigError("sweep.move", f"it needs one of {', '.join(lists)} to step")
        return ()
    combinations = _combinations(lists, points)
    check_placeholders("sweep.move", sweep.move, counts, sweep.placement)
    return tuple(
        CampaignStep(each.get("placement", ""), each.get("attenuation"), each.get("setting", ""))
        for each in combinations
    )


def limits_at(config: ConfigFile, network: NetworkSettings, total: Power) -> PowerLimits:
    """Return the limits at one total power of the sweep."""
    if total.unit != network.power_unit:
        problem = f"{total} is not in {network.power_unit}, as the other powers are"
        raise ConfigError(("sweep", POWER), problem)
    return power_limits(with_total(config, total).power, config.network.relays)[0]


def _combinations(lists: Mapping[str, list[Any]], times: int = 1) -> list[dict[str, Any]]:
    """Return a value of each list that has any, in every way. Each counts for `times` points."""
    swept = {name: values for name, values in lists.items() if values}
    for name, values in swept.items():
        if len(set(map(str, values))) < len(values):
            raise ConfigError(("sweep", name), "a value is listed twice")
    if times * math.prod(map(len, swept.values())) > MAX_POINTS:
        raise ConfigError("sweep", f"it may have {MAX_POINTS:,} points at most")
    return [dict(zip(swept, each, strict=True)) for each in itertools.product(*swept.values())]


def relay_set(key: Key, given: object, relays: list[str]) -> list[str]:
    """Read a count of the first relays, a list of names, or names with commas between them."""
    if (count := read_count(given)) is not None:
        if not 1 <= count <= len(relays):
            raise ConfigError(key, f"a count is from 1 to the network's {len(relays)} relays")
        return relays[:count]
    parts = given if isinstance(given, list) else str(given).split(",")
    names = [str(part).strip() for part in parts]
    if not names:
        raise ConfigError(key, "a set needs at least one relay")
    require_known(key, names, relays, "relay")
    return [name for name in relays if name in names]
