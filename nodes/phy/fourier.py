"""The FFT of one long window.

scipy computes several transforms at once in the processor's vector registers, and a single one
without them. So a window of N samples is taken as 4 interleaved rows, x_r[n] = x[4n + r], and

    X[k + q·N/4] = Σr exp(−2πj·qr/4) · exp(−2πj·kr/N) · X_r[k]
"""

from functools import lru_cache

import numpy as np
import scipy.fft

from nodes.arrays import Samples

_ROWS = 4
_SHORTEST = 4096  # below which joining the rows takes longer than it saves


def fft(samples: Samples) -> Samples:
    """Return the spectra along the last axis."""
    return _transform(samples, inverse=False)


def ifft(spectrum: Samples) -> Samples:
    """Return the samples along the last axis."""
    return _transform(spectrum, inverse=True)


def _transform(values: Samples, *, inverse: bool) -> Samples:
    plain = scipy.fft.ifft if inverse else scipy.fft.fft
    if values.ndim > 1 or values.size < _SHORTEST or values.size % _ROWS:
        return np.asarray(plain(values))
    across, twiddles = _factors(values.size, values.dtype, inverse)
    rows = plain(values.reshape(-1, _ROWS).T)
    rows *= twiddles
    return np.asarray(across @ rows).ravel()


@lru_cache(maxsize=16)
def _factors(size: int, dtype: np.dtype[np.generic], inverse: bool) -> tuple[Samples, Samples]:
    """Return the equation's two factors, (4, 4) and (4, N/4)."""
    turn, rows = (2j if inverse else -2j) * np.pi, np.arange(_ROWS)
    across = np.exp(turn * np.outer(rows, rows) / _ROWS) / (_ROWS if inverse else 1)
    twiddles = np.exp(turn * np.outer(rows, np.arange(size // _ROWS)) / size)
    return across.astype(dtype), twiddles.astype(dtype)
