"""Paths that pass through a link's gains at a few frequencies, for replaying a run with OFDM.

The paths are the conditional mean, given those gains, if their power falls as exp(−|τ| / σ) on both
sides of a receiver's timing. Gains that are Δ apart then have the correlation 1 / (1 + (2πΔσ)²),
which gives σ.
"""

import math

import numpy as np

from nodes.arrays import Reals, Samples

_MISFIT = 1e-4  # of a link's power, which the paths need not explain


def fit_paths(gains: Samples, frequencies: Reals, delays: Reals) -> Samples:
    """Return (..., P) from `gains`, (G, ...), at G rising `frequencies`, in cycles a tick."""
    if len(gains) == 1:
        return np.asarray(gains[0, ..., None] * (delays == 0))
    sizes = np.linalg.norm(gains, axis=0)
    alike = gains / np.where(sizes > 0, sizes, 1)
    products = abs(np.sum(alike[1:] * alike[:-1].conj(), axis=0)).sum()
    correlation = products / max(np.sum(abs(alike[1:]) ** 2 + abs(alike[:-1]) ** 2) / 2, 1e-9)
    spacing = float(np.diff(frequencies).min())
    spread = math.sqrt(1 / np.clip(correlation, 1e-3, 1 - 1e-9) - 1) / (2 * math.pi * spacing)
    powers = np.exp(-abs(delays) / spread)
    turns = np.exp(-2j * np.pi * np.outer(frequencies, delays))
    covariance = turns * powers @ turns.conj().T + _MISFIT * powers.sum() * np.eye(len(gains))
    to_paths = np.linalg.solve(covariance, turns * powers).conj()
    return np.asarray(np.tensordot(gains, to_paths, (0, 0)))
