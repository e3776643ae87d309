"""A scheme of your own. `testbed run examples/custom_beamformer.yaml` sets it against rank2."""

import numpy as np

from controller.beamforming import fit_to_limits
from testbed import Channels, PowerLimits, Weights, snr


def best_single_beam(channels: Channels, limits: PowerLimits) -> Weights:
    """Aim all relays at each destination in turn, and keep the beam that serves the worst best."""
    alpha1 = np.sqrt((limits.source or limits.total / 2) / 2)
    heard = np.abs(alpha1 * channels.f) ** 2 + channels.relay_noise
    gain = np.sqrt(limits.total / heard)  # more than is allowed, and scaled back below

    def aimed_at(g: np.ndarray) -> Weights:
        w1 = gain * np.exp(1j * np.angle(g * channels.f))  # a relay multiplies by its conjugate
        return fit_to_limits(channels, limits, Weights(w1, np.zeros_like(w1), alpha1, 0, 0))

    return max(map(aimed_at, channels.g), key=lambda weights: snr(channels, weights).min())
