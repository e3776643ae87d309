"""The SNR of each subcarrier, and the flat SNR that is worth as much as all of them."""

import math

import numpy as np

from nodes.arrays import Mask, Reals, Samples

_Z_95 = 1.96


def by_subcarrier(bursts: np.ndarray, subcarriers: int) -> np.ndarray:
    """Return one row for each subcarrier, with its values of all bursts."""
    return bursts.reshape(len(bursts), subcarriers, -1).swapaxes(0, 1).reshape(subcarriers, -1)


def subcarrier_snrs(
    detected: Samples, sent: Samples, known: Mask
) -> tuple[Reals, tuple[float, float, float]]:
    """Return each row's SNR as `snr_interval` has it, and their equivalent with its interval.

    Only the `known` symbols count. An estimate of variance v makes log(1 + SNR) too low by
    v / 2(1 + SNR)², which is added back.
    """
    detected, sent, n = detected * known, sent * known, known.sum(axis=1)
    energy = np.sum(abs(sent) ** 2, axis=1, dtype=float)
    products = detected * sent.conj()
    products[:, 1::2] = products[:, 1::2].conj()  # the second of a pair was sent as its conjugate
    gain = products.sum(axis=1) / energy
    factors = np.tile(np.column_stack([gain, gain.conj()]), sent.shape[1] // 2)
    noise = np.sum(abs(detected - factors * sent) ** 2, axis=1) / (n - 2)
    snr = np.divide(abs(gain) ** 2, noise, out=1 / energy, where=noise > 0) - 1 / energy
    floor = np.maximum(snr, 1 / n)
    relative = (2 * floor + floor**2) / n / (1 + floor) ** 2
    mean = float(np.mean(np.log1p(snr) + (2 * snr + snr**2) / n / (1 + snr) ** 2 / 2))
    half_width = _Z_95 * math.sqrt(relative.sum()) / len(snr)
    return snr, (math.expm1(mean), math.expm1(mean - half_width), math.expm1(mean + half_width))
