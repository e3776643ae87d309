"""What a study's schemes know of the channels, where that is an old or a noisy estimate.

The destinations move, so g and d age, and f is known. A link h is estimated as

    ĥ = ρ h + √(1 − ρ²) |h| z        ρ = |J0(2π doppler age)| / √(1 + error)

with z circular Gaussian. That is Clarke's fading, with the draw's |h|² as the link's mean power.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import j0

from controller.beamforming import ChannelError, Channels, Context


@dataclass(frozen=True)
class Ageing:
    age_s: float = 0.0
    doppler_hz: float = 0.0
    error: float = 0.0
    """The estimate's mean squared error when it was new, as a share of the link's power."""

    def correlation(self, latency_s: float) -> float:
        turn = 2 * math.pi * self.doppler_hz * (self.age_s + latency_s)
        return abs(float(j0(turn))) / math.sqrt(1 + self.error)

    def estimate(
        self, truth: Channels, seed: int, latency_s: float, subband: int = 0
    ) -> tuple[Channels, Context]:
        """Return what a scheme gets. One `seed` gives a `subband` the same z at every age."""
        context, rho = Context.of(truth), self.correlation(latency_s)
        if rho == 1:
            return truth, context
        links = np.column_stack([truth.g, truth.d])
        own = np.column_stack([truth.g_variance, truth.d_variance])
        random = np.random.default_rng([seed, 1, subband] if subband else [seed, 1])
        real, imaginary = random.standard_normal((2, *links.shape))
        power = np.abs(links) ** 2
        known = rho * links + np.sqrt((1 - rho**2) * power / 2) * (real + 1j * imaginary)
        off, unknown = own + 2 * (1 - rho) * power, own + (1 - rho**2) * power
        channels = replace(
            truth, g=known[:, :-1], d=known[:, -1], g_variance=off[:, :-1], d_variance=off[:, -1]
        )
        error = ChannelError(rho, truth.f_variance, unknown[:, :-1], unknown[:, -1], 0.0)
        return channels, replace(context, error=error)
