"""Every link's paths at any of the air's ticks: the given links, times their random fading."""

import numpy as np

from controller.beamforming import Channels
from nodes.arrays import Reals, Samples
from testbed.air.fading import Fading
from testbed.air.links import Links, Paths, tabulated
from testbed.air.settings import AirSettings
from testbed.channels.series import ChannelSeries


class Multipath:
    """Senders are counted from the source, which is 0. The fading's time zero is the tick 0."""

    def __init__(self, settings: AirSettings) -> None:
        self.time_zero = 0.0
        """The tick of the run's first burst, from which tables and walks count their time."""
        self._settings, self._fading = settings, Fading(settings)
        self._rows = {name: row for row, name in enumerate(settings.receivers)}
        links = settings.links or tabulated(ChannelSeries.still(settings.channels))
        self._links = dict(zip(settings.receivers[1:], links, strict=True))

    @property
    def longest_delay_s(self) -> float:
        links = [*self._links.values(), *self._settings.places.at.values()]
        return max(each.longest_delay_s for each in links) + float(self._fading.delays_s[-1])

    @property
    def largest_doppler_hz(self) -> float:
        return max(hz for name in self._links for hz in self.doppler_hz(name))

    def doppler_hz(self, receiver: str) -> list[float]:
        """Return how fast each link into `receiver` may turn, for the senders that it hears."""
        settings = self._settings
        if receiver == settings.source:
            return []
        links, row = self._links[receiver], self._rows[receiver]
        senders = range(1 if receiver in settings.relays else len(settings.senders))
        return [links.doppler_hz(s) + self._fading.doppler_hz(row, s) for s in senders]

    def move(self, receiver: str, links: Links) -> None:
        self._links[receiver] = links

    def paths(self, receiver: str, sender: int, ticks: Reals) -> Paths:
        rate = self._settings.sample_rate
        given = self._links[receiver].paths(sender, (ticks - self.time_zero) / rate)
        random = self._fading.paths(self._rows[receiver], sender, ticks / rate)
        gains = given.gains[:, :, None] * random.gains[:, None]
        delays_s = np.add.outer(given.delays_s, random.delays_s)
        return Paths(gains.reshape(ticks.size, -1), delays_s.ravel())

    def channels(self, tick: float, frequencies_hz: Reals) -> list[Channels]:
        """Return the links at each frequency from the middle of the signal's band."""
        settings = self._settings

        def response(receiver: str, sender: int) -> Samples:
            gains, delays_s = self.paths(receiver, sender, np.array([tick]))
            return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies_hz, delays_s)) @ gains[0])

        senders = range(len(settings.senders))
        f = np.reshape([response(name, 0) for name in settings.relays], (-1, frequencies_hz.size))
        heard = np.array([[response(name, s) for s in senders] for name in settings.destinations])
        noises = settings.channels.relay_noise, settings.channels.destination_noise
        return [
            Channels(f[:, n], heard[:, 1:, n], heard[:, 0, n], *noises)
            for n in range(frequencies_hz.size)
        ]
