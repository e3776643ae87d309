"""Selection decode-and-forward (Laneman, Tse and Wornell, 2004), with the paper's two beams.

A relay decodes the first burst by that burst's own pilots. If every CRC in it holds, it encodes
the burst u anew and sends w1*·u + w2*·J(u). If not, it stays silent. So no relay forwards its
noise, and a destination detects as it does when the relays amplify.
"""

import numpy as np

from nodes.arrays import Reals, Samples
from nodes.phy.coding.base import Codec
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols import alamouti
from nodes.phy.protocols.base import ChannelsLike, WeightsLike

BURSTS = 1
BEAMS = 2
DECODES = True
CODED = True

source_slots, relay_slots, equalise = alamouti.source_slots, alamouti.relay_slots, alamouti.equalise


def receive(frame: FrameFormat, heard: Samples, codec: Codec, width: int = 1) -> Samples | None:
    return codec.regenerate(equalise(frame, None, heard, width))


def snr(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    """Return each destination's SNR, (M,), if every relay that has a weight decodes.

    SNR_m = (α1² |d_m|² + |Σr w1r* g_mr + α3 d_m|² + |Σr w2r* g_mr + α4 d_m|²) / σ²_m
    """
    h1, h2 = (
        (channels.g @ w.conj()[..., None])[..., 0] + alpha * channels.d
        for w, alpha in ((weights.w1, weights.alpha3), (weights.w2, weights.alpha4))
    )
    signal = abs(weights.alpha1 * channels.d) ** 2 + abs(h1) ** 2 + abs(h2) ** 2
    return np.asarray(signal / channels.destination_noise)


def relay_powers(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    """p_r = |w1r|² + |w2r|²"""
    return alamouti.relay_gains(weights)
