"""Noise by subcarrier: a white floor, narrow interferers above it, and pulses that come and go."""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import Reals, Samples, row_medians, row_sums
from nodes.phy.levels import NOISE_FLOOR, noise_ceiling, split_noise


class NoiseParts(NamedTuple):
    """Powers in one symbol."""

    floor: float
    narrow: Reals
    """(K,): what stands steadily above the floor. It is zero where chance could explain it."""
    pulses: float
    """The mean power of what hits the whole band at times."""

    @property
    def total(self) -> Reals:
        return self.floor + self.narrow + self.pulses


def split_by_subcarrier(residual: Samples, fitted: float = 0) -> NoiseParts:
    """Split the power of `residual`, (K, n), after a fit of so many values to each row."""
    subcarriers, count = residual.shape
    powers = np.abs(residual) ** 2 * (count / (count - fitted))
    rough = np.maximum(row_sums(powers) / count, NOISE_FLOOR)
    capped = np.minimum(noise_ceiling(row_medians(rough).item(), count) / rough, 1)
    by_time = capped @ powers / subcarriers
    is_quiet = by_time <= noise_ceiling(split_noise(by_time, subcarriers)[0], subcarriers)
    quiet = int(np.count_nonzero(is_quiet))
    pulses = float(by_time @ (1 / count - is_quiet / quiet))  # so that the parts always add up
    each, freedom = powers @ (is_quiet / quiet), quiet * (1 - fitted / count)
    floor = max(split_noise(each, freedom)[0], NOISE_FLOOR)
    narrow = np.where(each > noise_ceiling(floor, freedom), each - floor, 0.0)
    return NoiseParts(floor, narrow, pulses)


def pooled(powers: Reals, freedom: float) -> Reals:
    """Return powers, (subbands, width), with those that differ only by chance set to their mean."""
    alike = powers <= row_medians(powers) * noise_ceiling(1.0, freedom)
    means = row_sums(powers * alike) / alike.sum(axis=1)
    return np.maximum(np.where(alike, means[:, None], powers), math.ulp(1.0) ** 2)
