"""The shapes of impairments on a single carrier.

A delay adds the derivatives of u and J(u) in time. An amplifier adds odd powers of their waveforms.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import scipy.linalg

from nodes.arrays import Samples, energy
from nodes.phy.burst import BLOCK, BurstLayout, partner
from nodes.phy.impairments import BlockFit, HeardBurst, Impairments
from nodes.phy.levels import split_noise
from nodes.phy.waveforms.single_carrier.modem import SingleCarrierModem

_DERIVATIVES = 3
_PASSES = 3

_modem = lru_cache(maxsize=2)(SingleCarrierModem)


def measure_impairments(
    layout: BurstLayout, bursts: Sequence[HeardBurst], combined: bool
) -> list[Impairments]:
    return [_split(layout, burst) for burst in bursts]


def _split(layout: BurstLayout, burst: HeardBurst) -> Impairments:
    u = burst.sent.reshape(1, -1, BLOCK)
    fit = BlockFit.of(burst.symbols.reshape(u.shape), u, burst.beams)
    share, timing, distortion = 1.0, 0.0, 0.0  # of the freedom, which the shapes leave
    if burst.is_suspicious(fit.rest):
        shapes, delays = _shapes(layout, u.astype(np.complex64, copy=False).tobytes())
        amounts: Samples = np.zeros(len(shapes), np.complex64)
        for _ in range(_PASSES):  # the blocks' own gains had taken a little of each shape
            amounts += (shapes @ fit.residual.ravel().conj()).conj()
            fit = BlockFit.of((burst.symbols - amounts @ shapes).reshape(u.shape), u, burst.beams)
        share, known = 1 - len(shapes) / float(fit.freedom.sum()), int(np.count_nonzero(u))
        parts = amounts[:delays], amounts[delays:]
        timing, distortion = ((energy(p) - p.size * fit.rest / share) / known for p in parts)

    noise, interference = split_noise(fit.powers[0] / share, share * min(fit.freedom[0].tolist()))
    (signal,), wander, settling = fit.signal(fit.rest / share)
    powers = signal, wander, noise, timing, distortion, interference, settling
    return Impairments(*map(float, powers))


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _shapes(layout: BurstLayout, symbols: bytes) -> tuple[Samples, int]:
    """Return orthonormal rows for what delays and then amplifiers add, and the delays' count."""
    modem = _modem(layout)
    u = np.frombuffer(symbols, np.complex64)
    v = partner(u)
    orders = np.cumprod([modem.derivative] * _DERIVATIVES, axis=0)
    before, of_v = (modem.symbols(modem.template(x) * orders, 0.0) for x in (u, v))

    # The terms of x·|x|² and of x·|x|⁴, for any x that mixes a and b.
    a, b = modem.envelope(u), modem.envelope(v)
    products = [np.array([a, b])]  # of one, two and three factors
    for _ in range(2):
        products.append(np.concatenate([products[-1] * a, products[-1][-1:] * b]))
    cubic, quintic = (
        modem.symbols(modem.matched((plain[:, None] * fewer.conj()).reshape(-1, a.size)), 0.0)
        for fewer, plain in itertools.pairwise(products)
    )

    # What happens before a relay is forwarded through J as well.
    delays = [*before, *partner(before), *of_v]
    powers = [*cubic, *quintic, partner(cubic[0]), partner(quintic[0])]
    columns = (np.array([u, v, *delays, *powers]) * (u != 0)).T
    basis, _ = scipy.linalg.qr(columns, overwrite_a=True, mode="economic", check_finite=False)
    return basis.T[2:], len(delays)
