"""The simulated links at each step of a campaign. Only the links into destinations change."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nodes.arrays import Samples
from testbed.air.settings import AirSettings
from testbed.channels import draw_channels
from testbed.channels.models import MODELS
from testbed.channels.named import MAX_DESTINATIONS
from testbed.channels.room import Coordinates, RayRoom
from testbed.config.document import Document
from testbed.config.layout import require_inside, room_links
from testbed.config.schema import ConfigFile
from testbed.config.sweep import Campaign, Step


def position_at(step: Step, destination: str) -> str:
    """Return the air's name for a destination's links at a step."""
    return f"{destination} at {step}"


def with_steps(
    air: AirSettings,
    campaign: Campaign,
    config: ConfigFile,
    document: Document,
    room: RayRoom | None,
    where: Mapping[str, Coordinates],
) -> AirSettings:
    """Return the air with each destination's links at each step, and the keys that it ignores."""
    model, swept = config.simulation.channel.model, campaign.steps[0].values
    followed = {"attenuation": model != "replay", "placement": model in MODELS}
    air = replace(air, ignored_steps=tuple(key for key in swept if not followed.get(key)))
    if len(air.ignored_steps) == len(swept):
        return air
    if len(campaign.steps) * len(air.destinations) > MAX_DESTINATIONS:
        problem = f"on simulated radios, steps × destinations may be {MAX_DESTINATIONS:,} at most"
        raise document.error(("sweep",), problem)
    placed: dict[str, Samples] = {}
    if room:
        for name, place in campaign.placements.items():
            require_inside(room, place, document, ("sweep", "placement", name))
            placed[name] = _in_room(air, room, where, name, place)
    elif followed["placement"] and campaign.placements:
        count = len(campaign.placements) * len(air.destinations)
        drawn = draw_channels(model, seed=config.seed, relays=len(air.relays), destinations=count)
        rows = np.split(np.column_stack([drawn.d, drawn.g]), len(campaign.placements))
        placed = dict(zip(campaign.placements, rows, strict=True))
    links, unmoved = dict(air.places.links), np.column_stack([air.channels.d, air.channels.g])
    for step in campaign.steps:
        heard = placed.get(step.placement, unmoved) * 10 ** (-(step.attenuation_db or 0) / 20)
        links |= {position_at(step, n): row for n, row in zip(air.destinations, heard, strict=True)}
    return replace(air, places=replace(air.places, links=links))


def _in_room(
    air: AirSettings,
    room: RayRoom,
    where: Mapping[str, Coordinates],
    placement: str,
    place: Coordinates | None,
) -> Samples:
    """The first destination goes to a given `place`. Without one, all go to random places."""
    if place:
        moved = {air.destinations[0]: place}
    else:
        moved = {n: room.place(f"{n} at {placement}", "destination") for n in air.destinations}
    links = room_links(room, {**where, **moved}, list(air.relays), list(air.destinations))
    return np.column_stack([links.d, links.g])
