"""Paths that pass through a link's gains at a few frequencies, for replaying a run with OFDM.

The paths are the conditional mean, given those gains, if their power falls as exp(−|τ| / σ) on both
sides of a receiver's timing. Gains that are Δ apart then have the correlation 1 / (1 + (2πΔσ)²),
which gives σ.
"""

import math

import numpy as np

from nodes.arrays import Reals, Samples
from nodes.phy.waveforms.base import Waveform
from nodes.phy.waveforms.ofdm import EARLY, Ofdm

_STEPS_IN_A_RESOLUTION = 2
_MISFIT = 1e-4  # of a link's power, which the paths need not explain


def delays_in_prefix(waveform: Waveform) -> Reals:
    """Return the delays, in ticks, at which paths are sought. One of them is zero."""
    if not isinstance(waveform, Ofdm):
        return np.zeros(1)
    step = waveform.fft_size / waveform.subcarriers / _STEPS_IN_A_RESOLUTION
    first, last = (math.floor(share * waveform.prefix / step) for share in (EARLY, 1 - EARLY))
    return step * np.arange(-first, last + 1)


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
