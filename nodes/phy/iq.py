"""A receiver's own IQ imbalance, by which it hears x + κ·x* for x."""

import math

import numpy as np

from nodes.arrays import Samples, row_sums

_BLOCK = 256  # samples
_MEMORY = 8192  # blocks


class IqBalance:
    """Noise is circular, so E y² / E |y|² = 2κ / (1 + |κ|²) in a window in which nobody transmits.

    Bursts would not do: they hold their transmitters' images too.
    """

    def __init__(self) -> None:
        self._blocks, self._sum, self._squares = 0.0, 0j, 0.0
        self.image = 0j
        """κ, shrunk as far as it could be chance."""

    def add(self, quiet: Samples) -> None:
        """Take in uncorrected noise. Each block counts alike, so no pulse outweighs the rest."""
        steps = np.diff(quiet)  # without what lies at the LO, which is not circular
        steps = steps[: steps.size - steps.size % _BLOCK].reshape(-1, _BLOCK)
        powers = row_sums(steps.view(steps.real.dtype) ** 2)
        if not (powers.size and powers.all()):
            return
        ratios, kept = row_sums(steps**2) / powers, _MEMORY / (_MEMORY + powers.size)
        self._blocks = kept * self._blocks + ratios.size
        self._sum = kept * self._sum + complex(ratios.sum())
        self._squares = kept * self._squares + float(np.vdot(ratios, ratios).real)
        mean = self._sum / self._blocks
        variance = (self._squares / self._blocks - abs(mean) ** 2) / max(self._blocks - 1, 1)
        # With one of I and Q dead the mean is 1, and there is nothing to restore.
        mean *= 1 - variance / abs(mean) ** 2 if variance < abs(mean) ** 2 < 0.5 else 0
        self.image = mean / (1 + math.sqrt(1 - abs(mean) ** 2))


def without_image(samples: Samples, image: complex) -> Samples:
    """Return the samples as a balanced receiver with noise of the same power would have them."""
    if not image:
        return samples
    balanced = samples.conj()
    balanced *= -image
    balanced += samples
    balanced *= math.sqrt(1 + abs(image) ** 2) / (1 - abs(image) ** 2)
    return balanced
