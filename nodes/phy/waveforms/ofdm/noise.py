"""Noise by subcarrier: a white floor, narrow interferers above it, and pulses that come and go."""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import Reals, Samples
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
    powers = (residual.real**2 + residual.imag**2) * (count / (count - fitted))
    rough = np.maximum(powers.mean(axis=1), NOISE_FLOOR)
    capped = np.minimum(noise_ceiling(float(np.median(rough)), count) / rough, 1)
    by_time = capped @ powers / subcarriers
    quiet = by_time <= noise_ceiling(split_noise(by_time, subcarriers)[0], subcarriers)
    pulses = float(by_time.mean() - by_time[quiet].mean())  # so that the parts add up in any case
    each, freedom = powers[:, quiet].mean(axis=1), quiet.sum() * (1 - fitted / count)
    floor = max(split_noise(each, freedom)[0], NOISE_FLOOR)
    narrow = np.where(each > noise_ceiling(floor, freedom), each - floor, 0.0)
    return NoiseParts(floor, narrow, pulses)


def pooled(powers: Reals, freedom: float) -> Reals:
    """Return powers, (subbands, width), with those that differ only by chance set to their mean."""
    typical = np.median(powers, axis=1, keepdims=True)
    alike = powers <= typical * noise_ceiling(1.0, freedom)
    means = np.sum(powers * alike, axis=1, keepdims=True) / alike.sum(axis=1, keepdims=True)
    return np.maximum(np.where(alike, means, powers), math.ulp(1.0) ** 2)
