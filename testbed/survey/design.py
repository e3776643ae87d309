"""Solving each scheme once for each pool of positions, as if all were destinations."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.beamforming import Channels, PowerLimits, Scheme, call_scheme, snr, upper_bound
from controller.beamforming.arguments import Floats
from controller.solving import describe
from controller.transmission.sender import as_sent
from testbed.records.survey import Design, Visit


def design(
    visits: Sequence[Visit],
    pools: Sequence[int],
    schemes: Mapping[str, Scheme],
    limits: PowerLimits,
    variances: Floats,
    direct_links: bool,
) -> Iterator[Design]:
    """`visits` are the first pass's, in order. `variances` is of one visit's links, (1 + R,).

    A position that is out of range stays in its pool, but no weights could help it.
    """
    kept = [visit for visit in visits if not visit.failure]
    heard = np.array([visit.f for visit in kept]).reshape(len(kept), variances.size - 1)
    f = heard.sum(axis=0) / np.maximum(np.count_nonzero(heard, axis=0), 1)

    def channels(of: Sequence[Visit]) -> Channels:
        links = np.array([visit.links for visit in of])
        spread = np.broadcast_to(variances, links.shape)
        return Channels(
            f, links[:, 1:], links[:, 0], g_variance=spread[:, 1:], d_variance=spread[:, 0]
        )

    for pool in pools:
        members = [visit for visit in visits[:pool] if not visit.failure and visit.links.any()]
        if not members:
            error = "no position of the pool was reached"
            yield from (Design(label, pool, f, None, error, None, {}) for label in schemes)
            continue
        pooled = channels(members)
        bound = float(upper_bound(pooled, limits))
        for label, scheme in schemes.items():
            try:
                solution = call_scheme(scheme, pooled, limits)
                (weights,) = as_sent([solution], [pooled], limits, direct_links)
            except (Exception, SystemExit) as failure:
                yield Design(label, pool, f, None, describe(failure), bound, {})
            else:
                snrs = snr(channels(kept), weights).tolist()
                predicted = {visit.position: each for visit, each in zip(kept, snrs, strict=True)}
                yield Design(label, pool, f, weights, None, bound, predicted)
