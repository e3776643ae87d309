"""From a frame's weights to what each node is told, in the scale of its radio."""

import math

import numpy as np
from msgspec.structs import replace

from controller.beamforming import Channels, Powers, Weights
from controller.power import PowerPlan, sounding_powers
from controller.results import Sounding
from controller.settings import NetworkSettings
from controller.transmission.weights import per_transmitter, reached_relays
from nodes.arrays import Reals, mean_power
from nodes.messages import Data
from nodes.phy.protocols.alamouti import second_noise


def transmitters_tasks(
    settings: NetworkSettings,
    plan: PowerPlan,
    sounding: Sounding,
    weights: Weights,
    powers: Powers,
    content: Data,
) -> dict[str, Data]:
    """Return those of the source, which alone is given the packets, and of the relays reached.

    Each is held to the power that the model gives it, so the shared limits hold in every frame, and
    not only on average.
    """
    assert sounding.channels is not None
    one = per_transmitter(weights.alpha3, weights.w1)
    two = per_transmitter(weights.alpha4, weights.w2)
    pairs = np.array([one, two]).T.reshape(len(settings.transmitters), -1)
    planned = np.array([2 * mean_power(pairs[0]), *powers.per_relay.tolist()]) / plan.full_scale
    digital = (pairs / np.sqrt(plan.full_scale)[:, None]).tolist()
    codes, reached = sounding_powers(settings, plan), [True, *reached_relays(sounding.channels)]
    return {
        node.name: replace(
            _without_packets(content) if t else content,
            weights=tuple(digital[t]),
            power=float(planned[t]),
            sounding_power=codes[node.name] if node.name in sounding.advances else 0.0,
            advance=sounding.advances.get(node.name, 0.0),
        )
        for t, node in enumerate(settings.transmitters)
        if reached[t]
    }


def destinations_tasks(sounding: Sounding, weights: Weights, content: Data) -> dict[str, Data]:
    """Return those of the destinations that were reached."""
    assert sounding.channels is not None
    shares = _relayed_noise(sounding.channels.by_subband, weights).tolist()
    return {
        name: replace(_without_packets(content), relayed_noise=share)
        for name, share in zip(sounding.destinations, shares, strict=True)
    }


def first_burst(plan: PowerPlan, weights: Weights) -> tuple[float, tuple[float, ...]]:
    """Return its amplitude and its shape over the band, as a `Grant` has them."""
    each = np.ravel(weights.alpha1)
    alpha1 = math.hypot(*each) / math.sqrt(each.size)
    shape = tuple((each / alpha1).tolist()) if alpha1 and each.size > 1 else ()
    return plan.source_amplitude(alpha1), shape


def _without_packets(content: Data) -> Data:
    return replace(content, packets=[]) if content.packets else content


def _relayed_noise(channels: Channels, weights: Weights) -> Reals:
    """Return the noise that amplifying relays add at each destination, (M,), over its own."""
    if weights.protocol != "alamouti":
        return np.zeros(channels.d.shape[-1])
    added = second_noise(channels, weights) / channels.destination_noise - 1
    return np.asarray(np.atleast_2d(added).sum(axis=0) / channels.rows)
