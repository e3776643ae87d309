"""What a received burst was made of, given the symbols u that the source sent.

Each impairment leaves a shape of its own. Phase drift moves the gains of u and J(u) along the
burst. A delay adds their derivatives in time. An amplifier adds odd powers of their waveforms.
Interference comes in pulses. What has none of these shapes is noise.
"""

import cmath
import itertools
from functools import lru_cache

import numpy as np
import scipy.linalg
from msgspec import Struct

from nodes.arrays import Reals, Samples, mean_power, row_sums
from nodes.phy.burst import BLOCK
from nodes.phy.frame import FrameFormat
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
    """The part of `timing` that leaks between subcarriers."""
    echoes: float = 0.0
    """The part of `timing` that comes from beyond a cyclic prefix."""


def measure_impairments(
    frame: FrameFormat, heard: Samples, u: Samples, beams: int, expected: float
) -> Impairments:
    """Split a burst's power. `u` is zero in the pairs that are not known.

    `beams` is as in `RelayProtocol`. Timing and distortion are slow to fit, and are fitted
    only if the residual is above `expected`.
    """
    sent = _sent(u.astype(np.complex64, copy=False).tobytes(), beams)
    gains, residual = sent.fit(heard)
    freedom, rest = sent.freedom, _energy(residual) / (sent.count - gains.size)
    timing = distortion = 0.0
    if is_suspicious(rest, expected, frame.symbols):
        shapes, delays = _shapes(frame, sent.symbols)
        amounts: Samples = np.zeros(len(shapes), np.complex64)
        for _ in range(_PASSES):  # the groups' own gains had taken a little of each shape
            amounts += (shapes @ residual.ravel().conj()).conj()
            gains, residual = sent.fit(heard - amounts @ shapes)
        freedom = freedom * (1 - len(shapes) / freedom.sum())
        rest = _energy(residual) / freedom.sum()
        parts = amounts[:delays], amounts[delays:]
        timing, distortion = ((_energy(p) - p.size * rest) / sent.count for p in parts)

    by_group: Reals = row_sums(residual.view(np.float32) ** 2) / freedom
    noise, interference = split_noise(by_group, float(freedom.min()))
    from_noise = beams * rest * sent.gain_variance
    signal = beams * mean_power(gains) - from_noise
    steady = _energy(gains.sum(axis=1)) / frame.groups**2 - from_noise / frame.groups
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
    turn = cmath.phase(np.vdot(gains[:, :half], gains[:, groups - half :])) / (groups - half)
    level = gains * np.exp(-1j * turn * np.arange(groups))
    off = level - level.sum(axis=1, keepdims=True) / groups
    return float((_energy(off[:, :half]) - _energy(off[:, groups - half :])) / groups)


def _energy(values: Samples) -> float:
    return float(np.vdot(values, values).real)


class _Sent:
    """A burst's symbols u, ready to be fitted to what any destination has heard of them."""

    def __init__(self, symbols: bytes, beams: int) -> None:
        self.symbols, u = symbols, np.frombuffer(symbols, np.complex64)
        known = (u != 0).reshape(-1, BLOCK)
        self._known = known.astype(np.complex64)
        self._beams = np.array([u, partner(u)][:beams]).reshape(-1, *known.shape)
        energies = row_sums(np.abs(self._beams[0]) ** 2)
        self._inverses = self._beams.conj() / energies[:, None]
        self.count = int(known.sum())
        self.freedom: Reals = known.sum(axis=1, dtype=float) - beams
        """Of each group's residual."""
        self.gain_variance = float(np.mean(1 / energies))
        """Of a group's gain in noise of unit power, on average."""

    def fit(self, heard: Samples) -> tuple[Samples, Samples]:
        """Return each group's gains, (beams, groups), and what they leave, (groups, 48)."""
        residual = heard.astype(np.complex64, copy=False).reshape(-1, BLOCK) * self._known
        gains = row_sums(residual * self._inverses)
        for gain, beam in zip(gains, self._beams, strict=True):
            residual -= gain[:, None] * beam
        return gains, residual


_sent = lru_cache(maxsize=4)(_Sent)  # every destination in a process needs the same


@lru_cache(maxsize=2)  # likewise
def _shapes(frame: FrameFormat, symbols: bytes) -> tuple[Samples, int]:
    """Return orthonormal rows for what delays and then amplifiers add, and the delays' count."""
    modem = frame.modem()
    assert isinstance(modem, SingleCarrierModem)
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
