"""Random echoes and Clarke's fading, as a factor of mean power 1 on each link.

The factor is a few paths, at delays that all links share, and each path is a sum of sinusoids with
their own Doppler shifts. They are drawn as Gaussians, given that their sum, at the middle of the
signal's band and at time zero, is 1.
"""

import math

import numpy as np

from nodes.arrays import Reals, Samples, phasors
from testbed.air import randomness
from testbed.air.links import Paths
from testbed.air.settings import AirSettings

_LAST_PATH_NEPERS = 3.0  # of power below the first


class Fading:
    def __init__(self, settings: AirSettings) -> None:
        powers, self.delays_s = delay_profile(settings.delay_spread_s, settings.paths)
        self._ends_hz = ends_hz = _doppler_of_ends(settings)
        count = settings.sinusoids if ends_hz.any() else 1
        random = randomness.generator(settings.room_seed, "", "room")
        links, still = ends_hz.shape[:2], settings.still_share

        def amplitudes(number: int, power: float, total: float) -> Samples:
            """Draw `number` on each path, which have `power` and add up to `total`."""
            shares = np.repeat(powers[:, None] / number, number, axis=1)
            real, imaginary = random.normal(size=(2, *links, *shares.shape))
            free = np.sqrt(power * shares / 2) * (real + 1j * imaginary)
            return np.asarray(free + shares * (total - free.sum(axis=(-2, -1), keepdims=True)))

        self._moving = amplitudes(count, 1 - still, 1 - math.sqrt(still))
        arrival = (np.arange(count) + random.random(self._moving.shape)) / count
        departure = random.random(self._moving.shape)
        self._shifts_hz = ends_hz[..., 0, None, None] * np.cos(2 * np.pi * arrival)
        self._shifts_hz += ends_hz[..., 1, None, None] * np.cos(2 * np.pi * departure)
        self._still = amplitudes(1, still, math.sqrt(still))[..., 0]

    def doppler_hz(self, receiver: int, sender: int) -> float:
        return float(self._ends_hz[receiver, sender].sum())

    def paths(self, receiver: int, sender: int, seconds: Reals) -> Paths:
        link = receiver, sender
        turns = np.multiply.outer(seconds, self._shifts_hz[link])
        moving = np.einsum("kps,ps->kp", phasors(turns - np.rint(turns)), self._moving[link])
        return Paths(self._still[link] + moving, self.delays_s)


def delay_profile(spread_s: float, paths: int) -> tuple[Reals, Reals]:
    """Return the shares of power, and the delays, of evenly spaced paths with this rms spread."""
    if not spread_s:
        return np.ones(1), np.zeros(1)
    places = np.linspace(0, _LAST_PATH_NEPERS, paths)
    powers = np.exp(-places) / np.exp(-places).sum()
    return powers, places * spread_s / math.sqrt(powers @ places**2 - (powers @ places) ** 2)


def _doppler_of_ends(settings: AirSettings) -> Reals:
    """Return the largest shift at each end of each link, (receivers, senders, 2), larger first."""
    ends_hz = np.zeros((len(settings.receivers), len(settings.senders), 2))
    if isinstance(settings.doppler_hz, float | int):
        ends_hz[..., 0] = settings.doppler_hz
        return ends_hz
    for (sender, receiver), ends in settings.doppler_hz.items():
        link = settings.receivers.index(receiver), settings.senders.index(sender)
        ends_hz[link] = max(ends), min(ends)
    return ends_hz
