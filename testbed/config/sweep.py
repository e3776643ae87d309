"""From a config's `sweep` to its points: every combination of the lists in it."""

import itertools
import re
from typing import Any

from controller.beamforming import PowerLimits
from controller.settings import NetworkSettings, Point
from nodes.units import Power
from testbed.config.document import Document, flattened
from testbed.config.fields import suggest
from testbed.config.network import power_limits
from testbed.config.schema import ConfigFile

MAX_POINTS = 10_000

_POWER = "power.total"
_SPELLINGS = {"power": _POWER, "total": _POWER, "total_power": _POWER, "network.relays": "relays"}


def unify_spellings(document: Document) -> None:
    """Give each of the sweep's lists its one key, such as `power.total` for `power: {total: }`."""
    section = document.tree.get("sweep")
    if not isinstance(section, dict):
        return
    lists: dict[str, Any] = {}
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


def sweep_points(
    config: ConfigFile, document: Document, network: NetworkSettings
) -> tuple[Point, ...]:
    """Return the points. The power changes least often, since receive gains must follow it."""
    sweep, relays = config.sweep, list(config.network.relays)
    powers = [(str(total), _limits(config, document, network, total)) for total in sweep.total]
    sets = [_relay_set(document, index, given, relays) for index, given in enumerate(sweep.relays)]
    texts = {
        _POWER: [text for text, _ in powers],
        "modulation": list(map(str, sweep.modulation)),
        "relays": [",".join(names) for names in sets],
    }
    count = 1
    for name, values in texts.items():
        if len(set(values)) < len(values):
            raise document.error(("sweep", name), "a value is listed twice")
        if (count := count * max(len(values), 1)) > MAX_POINTS:
            raise document.error(("sweep",), f"it may have {MAX_POINTS:,} points at most")

    points = []
    for (total, limits), modulation, on in itertools.product(
        powers or [("", network.limits)], sweep.modulation or [network.modulation], sets or [relays]
    ):
        here = {_POWER: total, "modulation": modulation, "relays": ",".join(on)}
        swept = {name: text for name, text in here.items() if texts[name]}
        points.append(Point(limits, modulation, frozenset(relays) - set(on), swept))
    return tuple(points)


def _limits(
    config: ConfigFile, document: Document, network: NetworkSettings, total: Power
) -> PowerLimits:
    if total.unit != network.power_unit:
        problem = f"{total} is not in {network.power_unit}, as the other powers are"
        raise document.error(("sweep", _POWER), problem)
    return power_limits(with_total(config, total), document)[0]


def _relay_set(document: Document, index: int, given: object, relays: list[str]) -> list[str]:
    """Read a count of the first relays, a list of names, or names with commas between them."""
    key = ("sweep", "relays", index)
    if isinstance(given, str) and re.fullmatch(r"[+-]?\d{1,9}", given):
        if not 1 <= int(given) <= len(relays):
            raise document.error(key, f"a count is from 1 to the network's {len(relays)} relays")
        return relays[: int(given)]
    parts = given if isinstance(given, list) else str(given).split(",")
    names = [str(part).strip() for part in parts]
    if not names:
        raise document.error(key, "a set needs at least one relay")
    for name in names:
        if name not in relays:
            raise document.error(key, f"there is no relay {name!r}. {suggest(name, relays)}")
    return [name for name in relays if name in names]
