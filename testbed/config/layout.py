"""Where the nodes and a survey's positions are, the room that holds them, and who moves."""

import itertools
from collections.abc import Mapping, Sequence

from testbed.air.links import Walk
from testbed.channels.room import Coordinates, RayRoom
from testbed.config.document import ConfigError, Key
from testbed.config.fields import require_known
from testbed.config.schema import SOURCE, ConfigFile

_CHANNEL = ("simulation", "channel")
_GROUPS = {"source": "source", "relay": "relays", "destination": "destinations"}
_ALL = "all"
_CORNERS = 16  # of a route that is drawn


def ray_room(config: ConfigFile, frequency_hz: float) -> RayRoom | None:
    """Return the room of the `room` model, or `None` with another."""
    channel = config.simulation.channel
    if channel.model != "room":
        keys = list(type(channel).model_fields)
        for key in filter(channel.changes, keys[keys.index("size") :]):
            raise ConfigError((*_CHANNEL, key), "only the model `room` has this")
        return None
    if not channel.size or min(channel.size) <= 0:
        raise ConfigError((*_CHANNEL, "size"), "give three lengths above zero, such as [8, 6, 3]")
    return RayRoom(
        seed=config.seed,
        frequency_hz=frequency_hz,
        size=channel.size,
        loss_at_1m_db=channel.loss_at_1m,
        path_loss_exponent=channel.path_loss_exponent,
        rice_factor=channel.rice_factor,
        scatterers=channel.scatterers,
    )


def coordinates(config: ConfigFile, room: RayRoom | None) -> dict[str, Coordinates]:
    """Return the nodes' and the positions' coordinates. A `room` draws those that are not given."""
    nodes = config.network.nodes
    given = [(name, role, own.position, (*key, "position")) for name, role, own, key in nodes]
    for name, place in config.survey.positions.items():
        given.append((name, "destination", place, ("survey", "positions", name)))
    found = {}
    for name, role, place, key in given:
        require_inside(room, place, key)
        if place := place or (room.place(name, role) if room else None):
            found[name] = place
    return found


def require_inside(room: RayRoom | None, place: Coordinates | None, key: Key) -> None:
    if room and place and not all(0 <= x <= side for x, side in zip(place, room.size, strict=True)):
        size = " × ".join(f"{side:g}" for side in room.size)
        problem = f"it lies outside the room of {size} m. Set simulation.channel.size."
        raise ConfigError(key, problem)


def link_dopplers(config: ConfigFile) -> float | dict[tuple[str, str], tuple[float, float]]:
    """Return one shift for all links, or the shifts at both ends of each (sender, receiver).

    An entry for the link comes first, then those for its two nodes, and then `all`.
    """
    given = config.simulation.channel.doppler
    if not isinstance(given, dict):
        return given
    names, network = _names(config), config.network
    links = [(SOURCE, relay) for relay in network.relays]
    links += itertools.product([SOURCE, *network.relays], network.destinations)
    spellings = {
        link: [f"{a} to {b}" for a, b in itertools.product(names[link[0]], names[link[1]])]
        for link in links
    }
    known = [_ALL, *itertools.chain(*names.values(), *spellings.values())]
    require_known((*_CHANNEL, "doppler"), given, dict.fromkeys(known), "node or link")

    def ends(link: tuple[str, str]) -> tuple[float, float]:
        if (own := _first(given, spellings[link])) is not None:
            return own, 0.0
        sender, receiver = (_first(given, names[node]) for node in link)
        if sender is None and receiver is None:
            return given.get(_ALL, 0.0), 0.0
        return sender or 0.0, receiver or 0.0

    return {link: ends(link) for link in links}


def walks(config: ConfigFile, room: RayRoom, where: Mapping[str, Coordinates]) -> dict[str, Walk]:
    """Return each node's walk. One with no route strolls through its own part of the room."""
    channel, names = config.simulation.channel, _names(config)
    groups = dict.fromkeys(itertools.chain(*names.values()))
    require_known((*_CHANNEL, "walk"), channel.walk, groups, "node")
    require_known((*_CHANNEL, "route"), channel.route, names, "node")
    found = {}
    for name, role, *_ in config.network.nodes:
        speed, route = _first(channel.walk, names[name]), channel.route.get(name, ())
        if route and speed is None:
            problem = f"{name} needs a speed, as in `walk: {{{name}: 0.5 m/s}}`"
            raise ConfigError((*_CHANNEL, "route", name), problem)
        for corner in route:
            require_inside(room, corner, (*_CHANNEL, "route", name))
        if speed and not route:
            drawn = (room.place(f"{name}, corner {n}", role) for n in range(_CORNERS))
            route = tuple((x, y, where[name][2]) for x, y, _ in drawn)
        found[name] = Walk(where[name], route, speed or 0.0)
    return found


def _names(config: ConfigFile) -> dict[str, tuple[str, str]]:
    """Return what each node may be called: its own name, or that of its group."""
    return {node.name: (node.name, _GROUPS[node.role]) for node in config.network.nodes}


def _first(given: Mapping[str, float], keys: Sequence[str]) -> float | None:
    return next((given[key] for key in keys if key in given), None)
