"""Models of motion, fitted to links that were sounded at the same times.

With T, Q and z as in `motion`, t = Qᵀ D k and a link's ρ = S / n, factor ρ T + I = L P Lᵀ. L is
bidiagonal and P diagonal, so u = L⁻¹ z / √n and v = L⁻¹ t follow from one pass, and

    mean = ρ √n Σ v u / P,    variance / S = k(0) − ρ Σ v² / P,    log L = −Σ (|u|² / P + log P)
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.csi.motion import Indices, Sampling
from nodes.arrays import Reals, Samples
from nodes.kernels import kernel

Selection = Indices | slice

HIGHEST_SNR = 1e8
"""Of ρ. Beyond it, the rounding of T would count."""


@dataclass(frozen=True)
class MotionFit:
    """Of L links and W soundings."""

    links: Selection
    soundings: Selection
    sampling: Sampling
    models: Indices
    heard: Samples
    """y, (W, L)"""
    snr: Reals
    """ρ, (L,)"""
    noise: Reals
    """n, (L,)"""

    def evidence(self) -> Reals:
        """Return each model's log-likelihood, (models, L), less a constant of each link."""
        *_, misfit, determinant = self._sums(0.0)
        return np.asarray(-misfit - np.log(determinant))

    def at(self, ahead_s: float, weights: Reals) -> tuple[Samples, Reals]:
        """Return the mean and variance so long after the latest sounding, by models' `weights`."""
        at_zero = self.sampling.at_zero[self.models]
        return _mixed(self._sums(ahead_s), at_zero, weights, self.snr, self.noise)

    def inverse_covariances(self, weights: Reals) -> Reals:
        """Return each link's under its likeliest model, (L, W, W)."""
        (bands, bases), likeliest = self._decomposed, weights.argmax(axis=0)
        roots = _whitened(bands[likeliest], bases[likeliest], self.snr, self.noise)
        return np.asarray(roots.swapaxes(1, 2) @ roots)

    def _sums(self, ahead_s: float) -> Reals:
        bands, bases = self._decomposed
        towards = bases @ self.sampling.towards(ahead_s)[self.models, :, None]
        return _sums(bands, towards[..., 0], self._parts, self.snr)

    @cached_property
    def _decomposed(self) -> tuple[Reals, Reals]:
        return self.sampling.decomposed(self.models)

    @cached_property
    def _parts(self) -> Reals:
        """z / √n, (models, W, 2 L), with the real parts before the imaginary ones."""
        heard = self.heard / np.sqrt(self.noise)
        parts = np.concatenate([heard.real, heard.imag], axis=1, dtype=np.float32)
        rows = self._decomposed[1].reshape(-1, len(parts)).astype(np.float32)
        return np.asarray(rows @ parts).reshape(-1, *parts.shape)


@kernel("(float64[:, :, ::1], float64[:, ::1], float32[:, :, ::1], float64[::1])")
def _sums(bands: Reals, towards: Reals, parts: Reals, snr: Reals) -> Reals:
    """Return Σ v Re u / P, Σ v Im u / P, Σ v² / P, Σ |u|² / P and c Π P, each (models, L)."""
    sums, count = np.zeros((5, len(bands), snr.size)), snr.size
    for m in range(len(bands)):
        inverse, real, imaginary, v = np.zeros((4, count))
        sums[4, m] = 1e-300  # which leaves room for the product
        for w in range(towards.shape[1]):
            diagonal, left, t = bands[m, 0, w], bands[m, 1, w], towards[m, w]
            z_real, z_imaginary = parts[m, w], parts[m, w, count:]
            for i in range(count):
                ratio = snr[i] * left * inverse[i]
                pivot = max(1 + snr[i] * (diagonal - ratio * left), 1)
                inverse[i] = 1 / pivot
                real[i] = z_real[i] - ratio * real[i]
                imaginary[i] = z_imaginary[i] - ratio * imaginary[i]
                v[i] = t - ratio * v[i]
                sums[4, m, i] *= pivot
            for i in range(count):
                sums[0, m, i] += inverse[i] * v[i] * real[i]
                sums[1, m, i] += inverse[i] * v[i] * imaginary[i]
                sums[2, m, i] += inverse[i] * v[i] ** 2
                sums[3, m, i] += inverse[i] * (real[i] ** 2 + imaginary[i] ** 2)
    return sums


@kernel("(float64[:, :, ::1], float64[::1], float64[:, :], float64[::1], float64[::1])")
def _mixed(
    sums: Reals, at_zero: Reals, weights: Reals, snr: Reals, noise: Reals
) -> tuple[Samples, Reals]:
    """The variance is the models' own, and that among their means."""
    means, variances = np.zeros(snr.size, np.complex128), np.zeros(snr.size)
    for i in range(snr.size):
        unit = snr[i] * np.sqrt(noise[i])
        for m in range(len(weights)):
            means[i] += weights[m, i] * unit * complex(sums[0, m, i], sums[1, m, i])
        for m in range(len(weights)):
            own = max(at_zero[m] - snr[i] * sums[2, m, i], 0) * snr[i] * noise[i]
            off = unit * complex(sums[0, m, i], sums[1, m, i]) - means[i]
            variances[i] += weights[m, i] * (own + off.real**2 + off.imag**2)
    return means, variances


@kernel("(float64[:, :, ::1], float64[:, :, ::1], float64[::1], float64[::1])")
def _whitened(bands: Reals, bases: Reals, snr: Reals, noise: Reals) -> Reals:
    """Turn each link's Qᵀ D into L⁻¹ Qᵀ D / √(n P), in place."""
    for i in range(snr.size):
        root = np.inf
        for w in range(bases.shape[1]):
            left = snr[i] * bands[i, 1, w] / root
            root = np.sqrt(max(1 + snr[i] * bands[i, 0, w] - left**2, 1))
            own, before = 1 / (np.sqrt(noise[i]) * root), left / root
            for k in range(bases.shape[2]):
                bases[i, w, k] = own * bases[i, w, k] - before * bases[i, w - 1, k]
    return bases
