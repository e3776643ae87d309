"""Who moves in the simulated air: each link's Doppler shift, and the walks in a room."""

import itertools
from collections.abc import Mapping

from testbed.air.links import Walk
from testbed.channels.room import Coordinates, RayRoom
from testbed.config.document import Document
from testbed.config.fields import suggest
from testbed.config.layout import require_inside
from testbed.config.schema import ConfigFile

_CHANNEL = ("simulation", "channel")
_GROUPS = {"source": "source", "relay": "relays", "destination": "destinations"}
_ALL = "all"
_CORNERS = 16  # of a route that is drawn


def link_dopplers(
    config: ConfigFile, document: Document
) -> float | dict[tuple[str, str], tuple[float, float]]:
    """Return one shift for all links, or the shifts at both ends of each (sender, receiver).

    An entry for the link comes first, then those for its two nodes, and then `all`.
    """
    given = config.simulation.channel.doppler
    if not isinstance(given, dict):
        return given
    names, network = _names(config), config.network
    links = [("source", relay) for relay in network.relays]
    links += itertools.product(["source", *network.relays], network.destinations)
    spellings = {
        link: [f"{a} to {b}" for a, b in itertools.product(names[link[0]], names[link[1]])]
        for link in links
    }
    known = [_ALL, *itertools.chain(*names.values(), *spellings.values())]
    _refuse_others(given, known, "node or link", document, "doppler")

    def ends(link: tuple[str, str]) -> tuple[float, float]:
        if (own := _first(given, spellings[link])) is not None:
            return own, 0.0
        sender, receiver = (_first(given, names[node]) for node in link)
        if sender is None and receiver is None:
            return given.get(_ALL, 0.0), 0.0
        return sender or 0.0, receiver or 0.0

    return {link: ends(link) for link in links}


def walks(
    config: ConfigFile, document: Document, room: RayRoom, where: Mapping[str, Coordinates]
) -> dict[str, Walk]:
    """Return each node's walk. One with no route strolls through its own part of the room."""
    channel, names = config.simulation.channel, _names(config)
    _refuse_others(channel.walk, [*itertools.chain(*names.values())], "node", document, "walk")
    _refuse_others(channel.route, list(names), "node", document, "route")
    found = {}
    for role, nodes in config.network.by_role.items():
        for name in nodes:
            speed, route = _first(channel.walk, names[name]), channel.route.get(name, ())
            if route and speed is None:
                problem = f"{name} needs a speed, as in `walk: {{{name}: 0.5 m/s}}`"
                raise document.error((*_CHANNEL, "route", name), problem)
            for corner in route:
                require_inside(room, corner, document, (*_CHANNEL, "route", name))
            if speed and not route:
                drawn = (room.place(f"{name}, corner {n}", role) for n in range(_CORNERS))
                route = tuple((x, y, where[name][2]) for x, y, _ in drawn)
            found[name] = Walk(where[name], route, speed or 0.0)
    return found


def _names(config: ConfigFile) -> dict[str, tuple[str, str]]:
    """Return what each node may be called: its own name, or that of its group."""
    roles = config.network.by_role.items()
    return {name: (name, _GROUPS[role]) for role, nodes in roles for name in nodes}


def _first(given: Mapping[str, float], keys: list[str] | tuple[str, ...]) -> float | None:
    return next((given[key] for key in keys if key in given), None)


def _refuse_others(
    given: Mapping[str, object], known: list[str], kind: str, document: Document, key: str
) -> None:
    for name in given:
        if name not in known:
            problem = f"there is no such {kind}. {suggest(str(name), dict.fromkeys(known))}"
            raise document.error((*_CHANNEL, key, name), problem)
