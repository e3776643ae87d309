"""Solving each scheme once for each pool of positions, as if all were destinations."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.beamforming import (
    Channels,
    PowerLimits,
    Scheme,
    Weights,
    call_on_band,
    snr,
    upper_bound,
)
from controller.beamforming.arguments import Floats
from controller.settings import NetworkSettings
from controller.solving import describe
from controller.transmission.weights import as_sent
from nodes.arrays import Samples
from testbed.experiments.survey.phases import mean_f
from testbed.records.survey import Design, Visit


def design(
    visits: Sequence[Visit],
    pools: Sequence[int],
    schemes: Mapping[str, Scheme],
    limits: PowerLimits,
    variances: Floats,
    settings: NetworkSettings,
) -> Iterator[Design]:
    """`visits` are the first pass's, in order. `variances` is of one visit's links, (1 + R,).

    A position that is out of range stays in its pool, but no weights could help it. There is a
    bound only for one group: over several, a position can make up in one for what another lacks.
    """
    kept = [visit for visit in visits if not visit.failure]
    f = mean_f(visit.f for visit in kept)
    for pool in pools:
        members = [visit for visit in visits[:pool] if not visit.failure and visit.links.any()]
        if not members:
            error = "no position of the pool was reached"
            yield from (Design(label, pool, f, (), error, None, {}) for label in schemes)
            continue
        channels = _channels(f, members, variances, settings.csi.group_width or 1)
        bound = float(upper_bound(channels, limits)) if len(f) == 1 else None
        for label, scheme in schemes.items():
            try:
                solutions = call_on_band(scheme, channels.subbands, limits)
                weights = as_sent(solutions, channels, limits, settings.direct_links).split()
                if weights[0].protocol not in ("alamouti", "direct"):
                    raise ValueError("a survey's frozen weights need relays that amplify")
            except (Exception, SystemExit) as failure:
                yield Design(label, pool, f, (), describe(failure), bound, {})
            else:
                yield Design(label, pool, f, weights, None, bound, predicted(f, kept, weights))


def predicted(f: Samples, visits: Sequence[Visit], weights: Sequence[Weights]) -> dict[str, float]:
    """Return the SNR that the formula gives each visit's position."""
    snrs = snr(_channels(f, visits, np.zeros(1)), Weights.stack(weights)).tolist()
    return {visit.position: each for visit, each in zip(visits, snrs, strict=True)}


def _channels(f: Samples, visits: Sequence[Visit], variances: Floats, width: int = 1) -> Channels:
    links = np.stack([visit.links for visit in visits], axis=1)
    g, d, spread = links[..., 1:], links[..., 0], np.broadcast_to(variances, links.shape[1:])
    return Channels(f, g, d, g_variance=spread[:, 1:], d_variance=spread[:, 0], width=width)
