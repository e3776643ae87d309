"""Each node's part in a sounding, with powers as shares of its radio's full scale."""

from collections.abc import Collection, Mapping

from controller.power import PowerPlan
from controller.settings import NetworkSettings
from nodes.messages import Sound


def sounding_powers(settings: NetworkSettings, plan: PowerPlan) -> dict[str, float]:
    """Return every node's digital power in the second burst of a sounding."""
    names = [node.name for node in settings.transmitters]
    each = dict(zip(names, (plan.sounding / plan.full_scale).tolist(), strict=True))
    if not settings.direct_links:
        each[settings.source.name] = 0.0
    return each | {node.name: 0.0 for node in settings.destinations}


def sound_tasks(
    powers: Mapping[str, float], advances: Mapping[str, float], length: int, off: Collection[str]
) -> dict[str, Sound]:
    """Return the tasks of all but the relays that are `off`. One with no advance stays silent."""
    return {
        name: Sound(power if name in advances else 0.0, advances.get(name, 0.0), length)
        for name, power in powers.items()
        if name not in off
    }
