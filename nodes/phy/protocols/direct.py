"""Direct transmission: the relays are silent, and the source sends a new symbol in each slot."""

import numpy as np

from nodes.arrays import Reals, Samples
from nodes.phy.coding.base import Detection
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols import alamouti
from nodes.phy.protocols.base import ChannelsLike, WeightsLike

BURSTS = 2
BEAMS = 1
DECODES = False
CODED = True

receive = alamouti.receive


def source_slots(u: Samples, alpha3: complex, alpha4: complex) -> Samples:
    return alpha3 * u


def relay_slots(x: Samples, w1: complex, w2: complex) -> Samples:
    return np.zeros_like(x)


def equalise(
    frame: FrameFormat, first: Samples | None, second: Samples, width: int = 1
) -> Detection:
    """Each burst is taken alone, as an Alamouti block whose second gain is zero."""
    heard = [second] if first is None else [first, second]
    alone = [alamouti.equalise(frame, None, burst, width) for burst in heard]
    return Detection(np.vstack([a.symbols for a in alone]), np.vstack([a.noise for a in alone]))


def snr(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    """SNR_m = α1² |d_m|² / σ²_m"""
    return np.asarray(np.abs(weights.alpha1 * channels.d) ** 2 / channels.destination_noise)


def relay_powers(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    return np.zeros(channels.f.shape)
