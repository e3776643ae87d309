"""Where the nodes and a survey's positions are, and the simulated room that holds them."""

from testbed.channels.room import Coordinates, RayRoom
from testbed.config.document import Document, Key
from testbed.config.schema import ConfigFile

_OF_A_ROOM = (
    "size",
    "loss_at_1m",
    "path_loss_exponent",
    "rice_factor",
    "scatterers",
    "placement_error",
    "walk",
    "route",
)


def ray_room(config: ConfigFile, document: Document, frequency_hz: float) -> RayRoom | None:
    """Return the room of the `room` model, or `None` with another."""
    channel, key = config.simulation.channel, ("simulation", "channel")
    if channel.model != "room":
        for name in _OF_A_ROOM:
            if getattr(channel, name) != type(channel).model_fields[name].default:
                raise document.error((*key, name), "only the model `room` has this")
        return None
    if not channel.size or min(channel.size) <= 0:
        raise document.error((*key, "size"), "give three lengths above zero, such as [8, 6, 3]")
    return RayRoom(
        seed=config.seed,
        frequency_hz=frequency_hz,
        size=channel.size,
        loss_at_1m_db=channel.loss_at_1m,
        path_loss_exponent=channel.path_loss_exponent,
        rice_factor=channel.rice_factor,
        scatterers=channel.scatterers,
    )


def coordinates(
    config: ConfigFile, document: Document, room: RayRoom | None
) -> dict[str, Coordinates]:
    """Return the nodes' and the positions' coordinates. A `room` draws those that are not given."""
    given: list[tuple[str, str, Coordinates | None, Key]] = []
    for role, nodes in config.network.by_role.items():
        section = ("network",) if role == "source" else ("network", f"{role}s")
        given += [(n, role, node.position, (*section, n, "position")) for n, node in nodes.items()]
    for name, place in config.survey.positions.items():
        given.append((name, "destination", place, ("survey", "positions", name)))
    found = {}
    for name, role, place, key in given:
        require_inside(room, place, document, key)
        if place := place or (room.place(name, role) if room else None):
            found[name] = place
    return found


def require_inside(
    room: RayRoom | None, place: Coordinates | None, document: Document, key: Key
) -> None:
    if room and place and not all(0 <= x <= side for x, side in zip(place, room.size, strict=True)):
        size = " × ".join(f"{side:g}" for side in room.size)
        problem = f"it lies outside the room of {size} m. Set simulation.channel.size."
        raise document.error(key, problem)
