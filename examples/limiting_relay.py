"""A relay protocol of your own: each relay forwards only the phase of what it hears.

That is what a limiter does, and it lets an amplifier work at a constant envelope.
`testbed run examples/limiting_relay.yaml` sets it against amplify-and-forward.
"""

import numpy as np

from nodes.phy.protocols.alamouti import detect, source_slots  # noqa: F401  # these stay the same
from testbed import Channels, PowerLimits, Weights

PROTOCOL = "limiting"


def relay_slots(x: np.ndarray, w1: np.ndarray, w2: np.ndarray) -> np.ndarray:
    return w1.conj() * np.exp(1j * np.angle(x))


def relay_powers(channels: Channels, weights: Weights) -> np.ndarray:
    return np.abs(weights.w1) ** 2


def snr(channels: Channels, weights: Weights) -> np.ndarray:
    """For PSK, a limiter gives c·u and uncorrelated noise of power 1 − c².

    At the SNR γ, c is the mean cosine of the phase's error: √(πγ/4) e^(−γ/2) (I0(γ/2) + I1(γ/2)).
    """
    heard = np.minimum(np.abs(weights.alpha1 * channels.f) ** 2 / channels.relay_noise, 1e5)
    angles = (np.arange(1024) + 0.5) * np.pi / 1024
    bessels = np.mean(np.exp(np.outer(heard / 2, np.cos(angles) - 1)) * (1 + np.cos(angles)), 1)
    c = np.sqrt(np.pi * heard / 4) * bessels
    paths = channels.g * weights.w1.conj()
    signal = np.abs(paths @ (c * np.exp(1j * np.angle(channels.f)))) ** 2
    noise = np.abs(paths) ** 2 @ (1 - c**2) + channels.destination_noise
    return np.abs(weights.alpha1 * channels.d) ** 2 / channels.destination_noise + signal / noise


def aimed(channels: Channels, limits: PowerLimits) -> Weights:
    """Aim all relays, at one power, at the destination for which that serves the worst best."""
    total, relays = limits.total or np.inf, channels.f.size
    alpha1 = np.sqrt(min(limits.source or np.inf, total / 2) / 2)
    shared = min(limits.relay_sum or np.inf, total / 4)
    size = np.sqrt(limits.for_each_relay(relays).clip(max=shared / relays)) * (channels.f != 0)
    beams = size * np.exp(1j * np.angle(channels.g * channels.f))
    tried = (Weights(w1, 0 * w1, alpha1, 0, 0, protocol=PROTOCOL) for w1 in beams)
    return max(tried, key=lambda weights: snr(channels, weights).min())
