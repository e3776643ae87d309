"""One draw's channels over the band: on each subcarrier, and in subbands that share weights."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming import Channels
from controller.subcarriers import widest_subband
from nodes.arrays import Reals, Samples
from nodes.phy.waveforms.ofdm import LONGEST_PREFIX
from testbed.air.fading import delay_profile
from testbed.channels.models import NOISE_BANDWIDTH_HZ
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
    longest_prefix: float = field(default=LONGEST_PREFIX, repr=False)
    """As a share of a symbol."""

    @property
    def frequencies_hz(self) -> Reals:
        """From the band's middle, which an even number of subcarriers leaves empty."""
        places = np.arange(self.count) - (self.count - 1) / 2
        return np.asarray((places + np.sign(places) / 2) * self.spacing_hz)

    @property
    def band(self) -> SignalBand:
        return SignalBand(float(np.ptp(self.frequencies_hz)))

    def usual_noise(self, noise_mw: float) -> float:
        """A model's noise grows with the band, as it does in a run."""
        return noise_mw * self.count * self.spacing_hz / NOISE_BANDWIDTH_HZ

    def check_size(self, relays: int, destinations: int) -> None:
        if self.count * relays * destinations > MAX_LINKS:
            raise InputError(f"subcarriers × relays × destinations may be {MAX_LINKS:,} at most")

    def check_delays(self, delays_s: Reals) -> None:
        """A study rates the paths as if they fit the prefix, so there must be one that they fit."""
        longest_s = self.longest_prefix / self.spacing_hz
        if (span_s := float(np.ptp(delays_s))) > longest_s:
            raise InputError(
                f"the paths span {1e6 * span_s:.3g} us, and the longest prefix is "
                f"{1e6 * longest_s:.3g} us. Choose a narrower frame.spacing."
            )

    def sampled(
        self, series: ChannelSeries, relay_noise: ArrayLike, destination_noise: ArrayLike
    ) -> Channels:
        """Return the links of `series` at time zero."""
        turns = np.exp(-2j * np.pi * np.outer(self.frequencies_hz, series.delays_s))
        f, g, d = (
            np.inner(turns, interpolated(series.seconds, links, np.zeros(1))[0])
            for links in (series.f, series.g, series.d)
        )
        band = Channels(f, g, d, relay_noise, destination_noise)
        return replace(band, width=self.group_width or widest_subband(band))


SINGLE_CARRIER = Subcarriers(1, NOISE_BANDWIDTH_HZ, 1, longest_prefix=math.inf)
"""It is rated as flat, by the middle of its band."""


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
            factors = shares + (free - shares * free.sum(axis=-1, keepdims=True))
            return np.asarray(links[None, ..., None] * factors)

        f, g, d = map(spread, (channels.f, channels.g, channels.d))
        return ChannelSeries(np.zeros(1), delays_s, f, g, d)
