"""Finding the symbols that a pulse of interference has hit, for the decoder to trust less."""

import math

import numpy as np

from nodes.arrays import Reals
from nodes.phy.burst import PILOTS_IN_BLOCK, BurstLayout, assemble, data_part
from nodes.phy.coding.base import Detection
from nodes.phy.modulation import Modulation, decide_bits, map_bits

_PULSE = 2.2  # times the usual error of 16 symbols, which noise exceeds once in 10,000


@np.errstate(all="ignore")  # a NaN finds no pulse
def noise_with_pulses(
    layout: BurstLayout, modulation: Modulation, detection: Detection
) -> Reals | None:
    """Return each symbol's noise variance, or `None` if the noise was steady.

    Errors are pooled over 16 or more symbols that were on the air together. Those of data, from
    the nearest point, show a strong pulse. Those of the pilots beside them show a weak one too.
    """
    decided = (decide_bits(data_part(burst), modulation) for burst in detection.symbols)
    nearest = [assemble(layout, map_bits(bits, modulation)) for bits in decided]
    errors = abs(detection.symbols - nearest) ** 2 / detection.noise
    run = 2 * math.ceil(PILOTS_IN_BLOCK / 2 / layout.subcarriers)
    shape = len(errors), layout.subcarriers, layout.groups, 3, -1, run
    pooled = errors.reshape(shape).mean(axis=(1, 5), keepdims=True)
    of_pilots = pooled[:, :, :, 1:2]
    levels, most = np.maximum(pooled, of_pilots), _PULSE * np.median(of_pilots)
    if not (levels > most).any():
        return None
    levels = np.where(levels > most, levels, of_pilots[of_pilots <= most].mean())
    return np.asarray(levels * detection.noise.reshape(shape)).reshape(errors.shape)
