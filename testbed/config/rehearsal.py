"""The simulated links at each step of a campaign. Only the links into destinations change."""

from collections.abc import Sequence
from dataclasses import replace

from nodes.decibels import from_db
from testbed.air.links import Links, RayLinks, tabulated
from testbed.air.settings import AirSettings
from testbed.channels import draw_channels
from testbed.channels.models import MODELS
from testbed.channels.named import MAX_DESTINATIONS
from testbed.channels.room import Coordinates, RayRoom
from testbed.channels.series import ChannelSeries
from testbed.config.document import ConfigError
from testbed.config.layout import require_inside
from testbed.config.schema import ConfigFile
from testbed.config.sweep import CampaignStep


def position_at(step: CampaignStep, destination: str) -> str:
    """Return the air's name for a destination's links at a step."""
    return f"{destination} at {step}"


def with_steps(
    air: AirSettings, steps: Sequence[CampaignStep], config: ConfigFile, room: RayRoom | None
) -> AirSettings:
    """Return the air with each destination's links at each step, and the keys that it ignores."""
    model, swept = config.simulation.channel.model, steps[0].values if steps else {}
    followed = {"attenuation": model != "replay", "placement": model in MODELS}
    air = replace(air, ignored_steps=tuple(key for key in swept if not followed.get(key)))
    if len(air.ignored_steps) == len(swept):
        return air
    if len(steps) * len(air.destinations) > MAX_DESTINATIONS:
        problem = f"on simulated radios, steps × destinations may be {MAX_DESTINATIONS:,} at most"
        raise ConfigError("sweep", problem)
    placements = config.sweep.placement
    placed: dict[str, list[Links]] = {}
    if room:
        for name, place in placements.items():
            require_inside(room, place, ("sweep", "placement", name))
            placed[name] = _in_room(air, room, name, place)
    elif followed["placement"] and placements:
        count = len(placements) * len(air.destinations)
        drawn = draw_channels(model, seed=config.seed, relays=len(air.relays), destinations=count)
        rows, each = tabulated(ChannelSeries.still(drawn))[len(air.relays) :], len(air.destinations)
        placed = {name: rows[n * each :][:each] for n, name in enumerate(placements)}
    at, unmoved = dict(air.places.at), air.links[len(air.relays) :]
    for step in steps:
        amplitude = from_db(-(step.attenuation_db or 0)) ** 0.5
        for name, links in zip(air.destinations, placed.get(step.placement, unmoved), strict=True):
            at[position_at(step, name)] = links.scaled(amplitude)
    return replace(air, places=replace(air.places, at=at))


def _in_room(
    air: AirSettings, room: RayRoom, placement: str, place: Coordinates | None
) -> list[Links]:
    """The first destination goes to a given `place`. Without one, all go to random places."""
    if place:
        moved = {air.destinations[0]: place}
    else:
        moved = {n: room.place(f"{n} at {placement}", "destination") for n in air.destinations}
    return [
        links.placed(moved[name]) if name in moved and isinstance(links, RayLinks) else links
        for name, links in zip(air.destinations, air.links[len(air.relays) :], strict=True)
    ]
