"""Each node's part in a cycle, converted from the user's power unit to its radio's full scale."""

import math
from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import replace

from controller.beamforming import Channels, Weights, powers
from controller.power import PowerPlan
from controller.settings import NetworkSettings
from controller.transmission.budget import second_noise
from nodes.messages import Data, Sound


def sounding_powers(settings: NetworkSettings, plan: PowerPlan) -> dict[str, float]:
    """Return every node's digital power in the second burst of a sounding."""
    names = [node.name for node in settings.transmitters]
    each = dict(zip(names, (plan.sounding / plan.full_scale).tolist(), strict=True))
    if not settings.direct_links:
        each[settings.source.name] = 0.0
    return each | {node.name: 0.0 for node in settings.destinations}


def sound_tasks(
    settings: NetworkSettings, plan: PowerPlan, advances: Mapping[str, float], length: int
) -> dict[str, Sound]:
    """Return every node's task in a sounding. A transmitter with no advance stays silent."""
    return {
        name: Sound(power if name in advances else 0.0, advances.get(name, 0.0), length)
        for name, power in sounding_powers(settings, plan).items()
        if name not in settings.relays_off
    }


def data_tasks(
    settings: NetworkSettings,
    plan: PowerPlan,
    advances: Mapping[str, float],
    channels: Channels,
    destinations: Iterable[str],
    weights: Weights,
    content: Data,
    suspects: Collection[str],
) -> dict[str, Data]:
    """Return the tasks of the source, of the relays that have a weight, and of `destinations`.

    Each transmitter is held to the power that the model gives it, so the shared limits hold in
    every frame, and not only on average. `content` has what all tasks share, and the packets.
    The `suspects` are to dissect what they hear thoroughly.
    """
    pairs = [(weights.alpha3, weights.alpha4), *zip(weights.w1, weights.w2, strict=True)]
    planned = [abs(weights.alpha3) ** 2 + abs(weights.alpha4) ** 2]
    planned += powers(channels, weights).per_relay.tolist()
    listening = replace(content, packets=content.packets and b"")
    relayed = second_noise(channels, weights) / channels.destination_noise - 1
    tasks = {
        name: replace(listening, relayed_noise=share, thorough=name in suspects)
        for name, share in zip(destinations, relayed.tolist(), strict=True)
    }
    for node, (first, second), power, full_scale in zip(
        settings.transmitters, pairs, planned, plan.full_scale.tolist(), strict=True
    ):
        if power > 0 or node is settings.source:
            scale = 1 / math.sqrt(full_scale)
            pair = complex(first * scale), complex(second * scale)
            tasks[node.name] = replace(
                content if node is settings.source else listening,
                weights=pair,
                power=power / full_scale,
                advance=advances.get(node.name, 0.0),
            )
    return tasks
