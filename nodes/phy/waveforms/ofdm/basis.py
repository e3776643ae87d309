"""The few vectors over the subcarriers that a receiver's links are sums of.

They are the eigenvectors of the covariance that the measured delay profile implies.
"""

import math

import numpy as np
from scipy.linalg import eigh

from nodes.arrays import Reals, Samples
from nodes.phy.waveforms.ofdm.delays import delay_profile
from nodes.phy.waveforms.ofdm.numerology import EARLY, Numerology

_NEGLIGIBLE = 2e-4  # of a receiver's power: a vector that explains less is not worth tracking
_UNSEEN = 1e-6  # of the strongest path, at any delay in the prefix
_SPARE = 8
_STEPS_IN_A_RESOLUTION = 2


def delays_in_prefix(waveform: Numerology) -> Reals:
    step = waveform.fft_size / waveform.subcarriers / _STEPS_IN_A_RESOLUTION
    first, last = (math.floor(share * waveform.prefix / step) for share in (EARLY, 1 - EARLY))
    return step * np.arange(-first, last + 1)


def delay_basis(waveform: Numerology, gains: Samples, variance: Reals) -> Samples:
    """Return as many vectors as the receiver that needs the most gains by, after Mallows."""
    links, count = gains.shape[1:]
    scales = np.mean(abs(gains) ** 2, axis=(1, 2))[:, None]
    errors = np.minimum(variance / scales, 1e6).repeat(links, axis=0)
    alike = (gains / np.sqrt(scales[..., None])).reshape(-1, count)
    delays, powers = delay_profile(waveform, alike, errors)
    in_prefix = abs(delays / waveform.prefix + EARLY - 0.5) <= 0.5
    powers = powers / powers.max() + _UNSEEN * in_prefix
    paths = np.exp(-2j * np.pi * np.outer(waveform.frequencies, delays[powers > 0]))
    most = min(math.ceil(2 * waveform.prefix * count / waveform.fft_size) + _SPARE, count // 2)
    covariance = paths * powers[powers > 0] @ paths.conj().T
    vectors = eigh(covariance, subset_by_index=(count - most, count - 1))[1][:, ::-1]

    def needed(row: Samples, errors: Reals) -> int:
        whitened = row / np.sqrt(errors)
        nested = np.linalg.qr(vectors / np.sqrt(errors)[:, None])[0]
        explained = np.sum(abs(whitened @ nested.conj()) ** 2, axis=0)
        cost = 2 * links + _NEGLIGIBLE * np.sum(abs(whitened) ** 2)
        return int(np.argmax(np.cumsum(explained - cost))) + 1

    return np.asarray(vectors[:, : max(map(needed, gains, variance))] * math.sqrt(count))
