"""Channels that change with time, and whose links have several paths."""

from dataclasses import dataclass

import numpy as np

from controller.beamforming import Channels
from nodes.arrays import Reals, Samples


@dataclass(frozen=True, eq=False)
class ChannelSeries:
    """Gains at T times and on P paths. Still, flat channels have T = P = 1.

    A link at ν from the middle of the signal's band is Σ gain × exp(−2πj ν delay).
    """

    seconds: Reals  # (T,) rising
    delays_s: Reals  # (P,)
    f: Samples  # (T, R, P)
    g: Samples  # (T, M, R, P)
    d: Samples  # (T, M, P)

    @classmethod
    def still(cls, channels: Channels) -> "ChannelSeries":
        f, g, d = (links[None, ..., None] for links in (channels.f, channels.g, channels.d))
        return cls(np.zeros(1), np.zeros(1), f, g, d)

    @property
    def strong_delays_s(self) -> Reals:
        """The delays at which some link has a ten-thousandth of its power."""
        paths = self.delays_s.size
        powers = (
            abs(np.vstack([links.reshape(-1, paths) for links in (self.f, self.g, self.d)])) ** 2
        )
        is_strong = (powers > 1e-4 * powers.sum(axis=1, keepdims=True)).any(axis=0)
        return self.delays_s[is_strong] if is_strong.any() else self.delays_s[:1]

    def at(self, seconds: float = 0.0, frequency_hz: float = 0.0) -> Channels:
        """Return the links at one time, and at `frequency_hz` from the middle of the band."""
        turned = np.exp(-2j * np.pi * frequency_hz * self.delays_s)
        f, g, d = (
            interpolated(self.seconds, gains, np.array([seconds]))[0] @ turned
            for gains in (self.f, self.g, self.d)
        )
        return Channels(f, g, d)


def interpolated(times: Reals, gains: Samples, wanted: Reals) -> Samples:
    """Return `gains`, whose first axis is `times`, at the `wanted` times. The ends are held.

    The curve is a cubic Hermite spline. Its slope between the secants a and b is
    (a|b| + b|a|) / (|a| + |b|), so it follows a turning phasor and does not overshoot at a step.
    """
    if times.size == 1:
        return np.repeat(gains, wanted.size, axis=0)
    shape, last = (-1, *[1] * (gains.ndim - 1)), times.size - 2
    index = (np.searchsorted(times, wanted, side="right") - 1).clip(0, last)

    def secant(first: np.ndarray) -> Samples:
        span = (times[first + 1] - times[first]).reshape(shape)
        return np.asarray((gains[first + 1] - gains[first]) / span)

    def slope(a: Samples, b: Samples) -> Samples:
        total = abs(a) + abs(b)
        return np.asarray((a * abs(b) + b * abs(a)) / np.where(total, total, 1))

    before, own, after = (secant((index + step).clip(0, last)) for step in (-1, 0, 1))
    span = (times[index + 1] - times[index]).reshape(shape)
    share = ((wanted - times[index]).reshape(shape) / span).clip(0, 1)
    bend = (1 - share) * (slope(before, own) - own) - share * (slope(own, after) - own)
    return np.asarray(gains[index] + span * share * (own + (1 - share) * bend))
