"""Solving each scheme once for each pool of positions, as if all were destinations."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from controller.beamforming import (
    ChannelError,
    Channels,
    Context,
    Weights,
    call_on_band,
    snr,
    subcarrier_snr,
    upper_bound,
)
from controller.beamforming.model import decoded_snr
from controller.network import Network
from controller.settings import Point
from controller.solving import describe
from controller.transmission.adaptation import Adaptation
from controller.transmission.weights import as_sent
from nodes.arrays import Reals
from nodes.phy.coding import codec_for
from nodes.phy.coding.base import UNCODED, payload_bits
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols import protocol_named
from testbed.config.load import Config
from testbed.config.sweep import in_words
from testbed.experiments.survey.frozen import Frozen
from testbed.experiments.survey.links import as_channels, mean_f
from testbed.records.survey import Design, Visit


def design(
    visits: Sequence[Visit], config: Config, network: Network, variances: Reals
) -> Iterator[Design]:
    """`visits` are the first pass's, in order. `variances`, (1 + R,), are of one sounding.

    A position that is out of range stays in its pool, but no weights could help it. There is a
    bound only for one subband: over several, a position can make up in one for what another lacks.
    """
    survey, settings = config.survey, network.settings
    assert survey is not None
    kept, width = [visit for visit in visits if not visit.failure], settings.csi.group_width or 1
    all_f = mean_f(visit.f for visit in kept)
    variances = variances * len(all_f) / (width * survey.soundings)
    for point, pool in itertools.product(config.points, survey.pools):
        f = all_f * [relay.name not in point.relays_off for relay in settings.relays]
        limits, name = network.plan_for(point.limits).limits, in_words(point.values)
        members = [visit for visit in visits[:pool] if not visit.failure and visit.links.any()]
        if not members:
            error = "no position of the pool was reached"
            yield from (Design(each, pool, f, (), error, None, {}, name) for each in config.schemes)
            continue
        channels = as_channels(f, [visit.links for visit in members], width, variances)
        everywhere = as_channels(f, [visit.links for visit in kept])
        burst = point.burst_format(settings.frame)
        burst = burst and burst._replace(relay_gains=abs(f) ** 2)
        names = tuple(visit.position for visit in members)
        contexts = [Context(0.0, ChannelError.of(c), names, (), burst) for c in channels.subbands]
        bound = float(upper_bound(channels, limits)) if channels.rows == 1 else None
        for label, scheme in config.schemes.items():
            try:
                solutions = call_on_band(scheme, channels.subbands, limits, contexts)
                weights = as_sent(solutions, channels, limits, settings.direct_links)
                Frozen(weights, f, survey.reference)  # which refuses what it cannot send
                snrs = zip(kept, snr(everywhere, weights).tolist(), strict=True)
                found = {
                    "predicted_snr": {visit.position: each for visit, each in snrs},
                    **_as_multicast(settings.frame, point, channels, weights),
                }
            except (Exception, SystemExit) as failure:
                yield Design(label, pool, f, (), describe(failure), bound, {}, name)
            else:
                yield Design(label, pool, f, weights.split(), None, bound, point=name, **found)


def _as_multicast(
    frame: FrameFormat, point: Point, channels: Channels, weights: Weights
) -> dict[str, Any]:
    """Return the columns that say how it is sent: in one format to all of the pool's positions."""
    protocol, decoded = protocol_named(weights.protocol), decoded_snr(channels, weights)
    adaptation = Adaptation(frame, point.modulation, point.code_rate if protocol.CODED else UNCODED)
    snrs = {str(m): each for m, each in enumerate(subcarrier_snr(channels, weights).T)}
    relays = [np.full(channels.rows, decoded)] if protocol.DECODES else []
    chosen = adaptation.choose(snrs, relays).data_format
    bits = payload_bits(codec_for(frame, chosen, protocol.BURSTS))
    return dict(chosen._asdict(), payload_bits=bits, bursts=protocol.BURSTS, decoded_snr=decoded)
