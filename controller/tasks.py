"""Each node's part in a cycle, converted from the user's power unit to its radio's full scale."""

import math
from collections.abc import Iterable, Mapping

from controller.beamforming import Channels, Weights, powers
from controller.power import PowerPlan
from controller.settings import NetworkSettings
from nodes.messages import Data, Sound


def sounding_powers(settings: NetworkSettings, plan: PowerPlan) -> dict[str, float]:
    """Return every node's digital power in the second burst of a sounding."""
    names = [node.name for node in settings.transmitters]
    each = dict(zip(names, (plan.sounding / plan.full_scale).tolist(), strict=True))
    if not settings.direct_links:
        each[settings.source.name] = 0.0
    return each | {node.name: 0.0 for node in settings.destinations}


def sound_tasks(
    settings: NetworkSettings, plan: PowerPlan, advances: Mapping[str, float]
) -> dict[str, Sound]:
    """Return every node's task in a sounding. A transmitter with no advance stays silent."""
    return {
        name: Sound(power if name in advances else 0.0, advances.get(name, 0.0))
        for name, power in sounding_powers(settings, plan).items()
    }


def data_tasks(
    settings: NetworkSettings,
    plan: PowerPlan,
    advances: Mapping[str, float],
    channels: Channels,
    destinations: Iterable[str],
    weights: Weights,
    seed: int,
) -> dict[str, Data]:
    """Return the tasks of the source, of the relays that have a weight, and of `destinations`.

    Each transmitter is held to the power that the model gives it, so the shared limits hold in
    every frame, and not only on average.
    """

    def task(pair: tuple[complex, complex], power: float, advance: float) -> Data:
        return Data(seed, settings.modulation, settings.direct_links, pair, power, advance)

    pairs = [(weights.alpha3, weights.alpha4), *zip(weights.w1, weights.w2, strict=True)]
    planned = [abs(weights.alpha3) ** 2 + abs(weights.alpha4) ** 2]
    planned += powers(channels, weights).per_relay.tolist()
    tasks = dict.fromkeys(destinations, task((0j, 0j), 0.0, 0.0))
    for node, (first, second), power, full_scale in zip(
        settings.transmitters, pairs, planned, plan.full_scale.tolist(), strict=True
    ):
        if power > 0 or node is settings.source:
            scale = 1 / math.sqrt(full_scale)
            pair = complex(first * scale), complex(second * scale)
            tasks[node.name] = task(pair, power / full_scale, advances[node.name])
    return tasks
