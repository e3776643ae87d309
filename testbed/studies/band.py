"""One draw's channels over the band: on each subcarrier, and in subbands that share weights."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming import Channels
from controller.subcarriers import widest_subband
from nodes.arrays import Reals, Samples
from nodes.phy.waveforms.ofdm import LONGEST_PREFIX, Ofdm
from testbed.air.fading import delay_profile
from testbed.channels.responses import SignalBand
from testbed.channels.series import ChannelSeries, interpolated
from testbed.errors import InputError

MAX_LINKS = 5_000_000


@dataclass(frozen=True)
class Subcarriers:
    count: int
    spacing_hz: float
    group_width: int | None
    """`None` takes the widest that each draw allows, as a run does."""

    @property
    def band(self) -> SignalBand:
        return SignalBand((self.count + 1) * self.spacing_hz)

    def check_size(self, relays: int, destinations: int) -> None:
        if self.count * relays * destinations > MAX_LINKS:
            raise InputError(f"subcarriers × relays × destinations may be {MAX_LINKS:,} at most")

    def check_delays(self, delays_s: Reals) -> None:
        """A study rates the paths as if they fit the prefix, so there must be one that they fit."""
        if (span_s := float(np.ptp(delays_s))) > (longest_s := LONGEST_PREFIX / self.spacing_hz):
            raise InputError(
                f"the paths span {1e6 * span_s:.3g} us, and the longest prefix is "
                f"{1e6 * longest_s:.3g} us. Choose a narrower frame.spacing."
            )

    def sampled(
        self, series: ChannelSeries, relay_noise: ArrayLike, destination_noise: ArrayLike
    ) -> Channels:
        """Return the links of `series` at time zero."""
        frequencies_hz = Ofdm(subcarriers=self.count).bins * self.spacing_hz
        turns = np.exp(-2j * np.pi * np.outer(frequencies_hz, series.delays_s))
        f, g, d = (
            np.inner(turns, interpolated(series.seconds, links, np.zeros(1))[0])
            for links in (series.f, series.g, series.d)
        )
        band = Channels(f, g, d, relay_noise, destination_noise)
        return replace(band, width=self.group_width or widest_subband(band))


@dataclass(frozen=True)
class Echoes:
    """The simulator's: Gaussian paths, given that they add up to a link in the band's middle."""

    spread_s: float
    paths: int

    def added(self, channels: Channels, seed: int) -> ChannelSeries:
        shares, delays_s = delay_profile(self.spread_s, self.paths)
        random = np.random.default_rng([seed, 2])

        def spread(links: Samples) -> Samples:
            real, imaginary = random.standard_normal((2, *links.shape, shares.size))
            free = np.sqrt(shares / 2) * (real + 1j * imaginary)
            factors = free + shares * (1 - free.sum(axis=-1, keepdims=True))
            return np.asarray(links[None, ..., None] * factors)

        f, g, d = map(spread, (channels.f, channels.g, channels.d))
        return ChannelSeries(np.zeros(1), delays_s, f, g, d)
