"""What a received burst was made of, given the symbols u that the source sent.

Each impairment leaves a shape of its own. Phase drift moves the gains of u and J(u) along the
burst. A delay adds their derivatives in time. An amplifier adds odd powers of their waveforms.
Interference comes in pulses. What has none of these shapes is noise.
"""

from functools import lru_cache

import numpy as np
from msgspec import Struct

from nodes.arrays import Reals, Samples, mean_power
from nodes.phy.frame import GROUP, FrameFormat
from nodes.phy.levels import split_noise
from nodes.phy.protocols.alamouti import partner
from nodes.phy.waveforms.single_carrier import SingleCarrierModem

_SUSPICIOUS = 2.2  # times the residual's scatter from frame to frame: 4% in the default burst
_DERIVATIVES = 3
_PASSES = 3


class Impairments(Struct, frozen=True):
    """Powers in one symbol. Each is an unbiased estimate, so one that is absent may be negative."""

    signal: float
    wander: float
    """The part of `signal` by which its gains vary along the burst."""
    noise: float
    timing: float
    distortion: float
    interference: float
    settling: float = 0.0
    """How much more of `wander` is in the burst's first half than in its second."""
    leakage: float = 0.0
    """The part of `timing` that leaks between subcarriers. The rest is then from late echoes."""


def measure_impairments(
    frame: FrameFormat, heard: Samples, u: Samples, beams: int, expected: float
) -> Impairments:
    """Split a burst's power. `u` is zero in the pairs that are not known.

    `beams` is as in `RelayProtocol`. Timing and distortion are slow to fit, and are fitted
    only if the residual is above `expected`.
    """
    known = (u != 0).reshape(-1, GROUP)
    wanted = np.array([u, partner(u)][:beams]).reshape(-1, *known.shape)
    energies = (np.abs(wanted[0]) ** 2).sum(axis=1)
    freedom = known.sum(axis=1) - len(wanted)

    def fit_gains(symbols: Samples) -> tuple[Samples, Samples]:
        groups = symbols.reshape(known.shape) * known
        gains = (groups * wanted.conj()).sum(axis=-1) / energies
        return gains, groups - (gains[..., None] * wanted).sum(axis=0)

    gains, residual = fit_gains(heard)
    rest = _energy(residual) / freedom.sum()
    timing = distortion = 0.0
    if is_suspicious(rest, expected, frame.symbols):
        shapes, delays = _shapes(frame, u.astype(np.complex64).tobytes())
        amounts: Samples = np.zeros(len(shapes), np.complex64)
        for _ in range(_PASSES):  # the groups' own gains had taken a little of each shape
            amounts += (shapes @ residual.ravel().conj()).conj()
            gains, residual = fit_gains(heard - amounts @ shapes)
        freedom = freedom * (1 - len(shapes) / freedom.sum())
        rest = _energy(residual) / freedom.sum()
        parts = np.split(amounts, [delays])
        timing, distortion = ((_energy(p) - p.size * rest) / known.sum() for p in parts)

    by_group: Reals = (np.abs(residual) ** 2).sum(axis=1) / freedom
    noise, interference = split_noise(by_group, float(freedom.min()))
    from_noise = len(wanted) * rest * float(np.mean(1 / energies))
    signal = len(wanted) * mean_power(gains) - from_noise
    steady = _energy(gains.mean(axis=1)) - from_noise / frame.groups
    powers = signal, signal - steady, noise, timing, distortion, interference, settling(gains)
    return Impairments(*map(float, powers))


def is_suspicious(residual: float, expected: float, symbols: int) -> bool:
    """Return whether a burst's residual is more than noise, or the noise is not known."""
    return not residual <= (1 + _SUSPICIOUS / symbols**0.5) * expected


def settling(gains: Samples) -> float:
    """How much more the gains vary in the first half of the groups than in the second.

    A steady turn is taken out first. Noise and a random walk favour neither half.
    """
    groups = gains.shape[1]
    half = groups // 2
    turn = np.angle(np.vdot(gains[:, :half], gains[:, groups - half :])) / (groups - half)
    level = gains * np.exp(-1j * turn * np.arange(groups))
    off = abs(level - level.mean(axis=1, keepdims=True)) ** 2
    return float((off[:, :half].sum() - off[:, groups - half :].sum()) / groups)


def _energy(values: Samples) -> float:
    return mean_power(values) * values.size


@lru_cache(maxsize=2)  # every destination in a process needs the same
def _shapes(frame: FrameFormat, symbols: bytes) -> tuple[Samples, int]:
    """Return orthonormal rows for what delays and then amplifiers add, and the delays' count."""
    modem = SingleCarrierModem(frame)
    u = np.frombuffer(symbols, np.complex64)
    v = partner(u)

    def derivatives(x: Samples) -> list[Samples]:
        template, orders = modem.template(x), range(1, _DERIVATIVES + 1)
        return [modem.symbols(template * modem.derivative**n, 0.0) for n in orders]

    def odd_powers(a: Samples, b: Samples, order: int) -> list[Samples]:
        """The terms of x·|x|^(2·order), for any x that mixes a and b."""
        plain = [a ** (order + 1 - n) * b**n for n in range(order + 2)]
        conjugate = [(a ** (order - n) * b**n).conj() for n in range(order + 1)]
        return [modem.symbols(modem.matched(x * y), 0.0) for x in plain for y in conjugate]

    # What happens before a relay is forwarded through J as well.
    before = derivatives(u)
    delays = [*before, *map(partner, before), *derivatives(v)]
    envelopes = modem.envelope(u), modem.envelope(v)
    cubic, quintic = odd_powers(*envelopes, 1), odd_powers(*envelopes, 2)
    powers = [*cubic, *quintic, partner(cubic[0]), partner(quintic[0])]
    columns = np.array([u, v, *delays, *powers]).T * (u != 0)[:, None]
    return np.ascontiguousarray(np.linalg.qr(columns)[0].T[2:]), len(delays)
