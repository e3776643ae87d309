"""What lies between the antennas: each link's gain, its echoes, and how they move.

A link is a few paths, at delays that all links share, and each path is a sum of rays with their own
Doppler shifts. They are drawn as Gaussians, given that their sum, at the middle of the signal's
band and at time zero, is the link's gain in the settings.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import caxpy

from controller.beamforming import Channels
from nodes.arrays import Reals, Samples
from testbed.air import randomness
from testbed.air.frontend import Burst
from testbed.air.resampling import REACH, delayed
from testbed.air.settings import AirSettings, Scene

_PATH_POWERS = np.exp(-np.arange(4.0)) / np.exp(-np.arange(4.0)).sum()
_RAYS = 16
_KNOT_TURNS = 0.02  # of the fastest ray, between the points at which a moving gain is computed


@dataclass(frozen=True)
class _Echoes:
    start: int
    paths: Samples
    """(paths, ticks): a burst as it comes along each path."""

    @property
    def end(self) -> int:
        return self.start + int(self.paths.shape[1])


class Room:
    """Holds the bursts that are on the air, and adds them up at an antenna."""

    def __init__(self, settings: AirSettings) -> None:
        self._settings = settings
        self._senders = (settings.source, *settings.relays)
        self._rows = {name: row for row, name in enumerate(settings.receivers)}
        self._bursts: dict[str, deque[_Echoes]] = {name: deque() for name in self._senders}
        self._first_burst: int | None = None
        scenes = settings.scenes or [Scene(0.0, settings.channels)]
        self._scenes = np.array([_gains(scene.channels) for scene in scenes])
        own = np.arange(len(self._senders))
        self._scenes[:, own, own] = settings.loopback
        self._scene_s = np.array([scene.seconds for scene in scenes])
        self._places = np.arange(len(scenes), dtype=float)

        powers = _PATH_POWERS if settings.delay_spread_s else np.ones(1)
        places = np.arange(powers.size)
        spread = math.sqrt(powers @ places**2 - (powers @ places) ** 2) or 1.0
        self._delays: Reals = places * settings.delay_spread_s * settings.sample_rate / spread
        rays = _RAYS if settings.doppler_hz else 1
        shares = np.repeat(powers[:, None] / rays, rays, axis=1)
        random = randomness.generator(settings.room_seed, "", "room")
        shape = (*self._scenes.shape[1:], *shares.shape)
        free = np.sqrt(shares / 2) * (random.normal(size=shape) + 1j * random.normal(size=shape))
        self._rays = free + shares * (1 - free.sum(axis=(-2, -1), keepdims=True))
        angles = 2 * np.pi * (np.arange(rays) + random.random(shape)) / rays
        self._doppler = settings.doppler_hz / settings.sample_rate * np.cos(angles)

    def add(self, sender: str, burst: Burst) -> None:
        if self._first_burst is None:
            self._first_burst = burst.start
        paths = burst.samples[None]
        if self._delays.size > 1:
            padded = np.pad(burst.samples, (0, math.ceil(self._delays[-1]) + REACH))
            turns = self._settings.offset * self._delays
            paths = np.array([delayed(padded, delay) for delay in self._delays])
            paths *= np.exp(2j * np.pi * turns)[:, None]
        self._bursts[sender].append(_Echoes(burst.start, paths))

    def move(self, receiver: str, links: Samples) -> None:
        """Give a receiver other links, from the source and from each relay."""
        self._scenes[:, self._rows[receiver]] = links

    def forget(self, before: int) -> None:
        for bursts in self._bursts.values():
            while bursts and bursts[0].end < before:
                bursts.popleft()

    def at_antenna(self, receiver: str, start: int, length: int) -> Samples | None:
        """Return what arrives over these ticks, or `None` if nothing does. The order is fixed."""
        row, antenna = self._rows[receiver], None
        gains = self._gains_at(row, start + length / 2)
        for column, sender in enumerate(self._senders):
            for echoes in self._bursts[sender] if gains[column] else ():
                low, high = max(start, echoes.start), min(start + length, echoes.end)
                if low >= high:
                    continue
                if antenna is None:
                    antenna = np.zeros(length, np.complex64)
                for path, samples in enumerate(echoes.paths):
                    part = samples[low - echoes.start : high - echoes.start]
                    link = row, column, path
                    if self._settings.doppler_hz:
                        part, gain = part * self._fading(link, low, high - low), gains[column]
                    else:
                        gain = gains[column] * self._rays[link][0]
                    caxpy(part, antenna, a=gain, offy=low - start)
        return antenna

    def _gains_at(self, row: int, tick: float) -> Samples:
        """Return a receiver's links, on a straight line between the scenes around `tick`."""
        seconds = (tick - (self._first_burst or 0)) / self._settings.sample_rate
        place = np.interp(seconds, self._scene_s, self._places)
        before, after = self._scenes[[math.floor(place), math.ceil(place)], row]
        return np.asarray(before + (after - before) * (place % 1))

    def _fading(self, link: tuple[int, int, int], start: int, count: int) -> Samples:
        doppler = self._doppler[link]
        step = int(np.clip(_KNOT_TURNS / np.abs(doppler).max(), 1, 1024))
        ticks = start + step * np.arange(count // step + 2)
        knots = np.exp(2j * np.pi * np.multiply.outer(ticks, doppler)) @ self._rays[link]
        knots = knots.astype(np.complex64)
        lines = np.multiply.outer(np.diff(knots), np.arange(step, dtype=np.float32) / step)
        return np.asarray((lines + knots[:-1, None]).ravel()[:count])


def _gains(channels: Channels) -> Samples:
    """Return the gains to each of `AirSettings.receivers`, from the source and from each relay."""
    relays = channels.f.size
    gains = np.zeros((1 + relays + channels.d.size, 1 + relays), complex)
    gains[1 : 1 + relays, 0] = channels.f
    gains[1 + relays :] = np.column_stack([channels.d, channels.g])
    return gains
