"""Each frame's least SNR, without the bias that the measurements' noise gives a minimum.

A measurement is x = μ + e in decibels, and the variance σ² of e is known. The least of M tied
destinations reads low by about σ at M = 4, and by 2.5 σ at M = 100. So x is shrunk towards its mean
by √(1 − σ²/var x), which leaves it the variance of μ (Louis's constrained Bayes estimate, 1984).
Its minimum then has the distribution of the true one, and not only the mean. In a still room all of
the variance is noise and is taken out; under fading almost none is, and x stays as it was measured.
"""

import math

import numpy as np
from scipy.special import chdtri

from nodes.arrays import Reals
from nodes.decibels import DB_PER_NEPER, to_db
from testbed.analysis.intervals import TAIL, Z_95, Estimate

_LEAST_SNR = 1e-9
_LEAST_ERROR_DB = 1e-6
_ABOVE_THE_NOISE = 1.1  # times the largest singular value that noise alone is expected to give


def in_decibels(snr: Reals, low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """Return measured SNRs and their standard errors in decibels, from their 95% intervals.

    An SNR counts as at least its standard error, below which a frame cannot tell it from zero. The
    logarithm's own bias, −σ²/2 in nepers, is taken out.
    """
    error = np.abs(high - low) / (2 * Z_95)
    snr = np.maximum(np.maximum(snr, error), _LEAST_SNR)
    error = error / snr
    error_db = np.maximum(DB_PER_NEPER * error, _LEAST_ERROR_DB)
    return DB_PER_NEPER * (np.log(snr) + error**2 / 2), error_db


def frame_minima(snr_db: Reals, error_db: Reals, predicted_db: Reals) -> Reals:
    """Return each frame's least SNR, (3, N), from N frames of M destinations, (N, M).

    The first row is the estimate. The others have the least and the most shrinkage that the data
    allow at 95%. What the predictions explain is not shrunk, so destinations stay tied whichever
    of them the weights tie in each frame.
    """
    frames, destinations = snr_db.shape
    if destinations == 1:
        return np.tile(snr_db[:, 0], (3, 1))
    scale = np.sqrt(np.mean(error_db**2, axis=0))
    change, expected = ((x - x.mean(axis=0)) / scale for x in (snr_db, predicted_db))
    explained = expected * np.clip(np.sum(change * expected) / (np.sum(expected**2) or 1), 0, 1)
    changes = scale * (explained + _shrunk_changes(change - explained))
    means = _shrunk_means(snr_db.mean(axis=0), predicted_db.mean(axis=0), scale / math.sqrt(frames))
    return np.asarray((means[:, None] + changes).min(axis=2))


def least_mean(snr: Reals, error: Reals, predicted: Reals) -> tuple[Estimate, int]:
    """Return the least of M linear means with these standard errors in decibels, and its index."""
    snr_db, error_db = in_decibels(snr, snr - Z_95 * error, snr + Z_95 * error)
    expected_db = to_db(np.maximum(predicted, _LEAST_SNR))
    shrunk = _shrunk_means(snr_db, expected_db, error_db)
    least, worst = shrunk.min(axis=1), int(shrunk[0].argmin())
    reach = Z_95 * error_db[worst]
    return Estimate(*map(float, (least[0], least.min() - reach, least.max() + reach))), worst


def _shrunk_changes(changes: Reals) -> Reals:
    """Shrink (N, M) values whose columns have zero mean and noise of unit variance, to (3, N, M).

    A singular value above √N + √M is no noise (Marchenko and Pastur): destinations fade together,
    or one fades alone. Each such component is shrunk by itself, and all others by one factor.
    """
    rows, columns = changes.shape[0] - 1, changes.shape[1]
    left, values, right = np.linalg.svd(changes, full_matrices=False)
    strong = values > _ABOVE_THE_NOISE * (math.sqrt(rows) + math.sqrt(columns))
    count = int(strong.sum())
    weak = _shrinkage(np.sum(values[~strong] ** 2), (rows - count) * (columns - count))
    kept = np.sqrt(np.maximum(values**2 - (rows + columns - count), 0))
    return np.asarray(left * np.where(strong, kept, np.outer(weak, values))[:, None] @ right)


def _shrunk_means(mean_db: Reals, predicted_db: Reals, error_db: Reals) -> Reals:
    """Shrink the destinations' means, (M,), towards their predictions less one loss, to (3, M)."""
    centre = predicted_db + np.average(mean_db - predicted_db, weights=error_db**-2)
    factors = _shrinkage(np.sum(((mean_db - centre) / error_db) ** 2), mean_db.size - 1)
    return np.asarray(centre + np.outer(factors, mean_db - centre))


def _shrinkage(squares: float, freedom: int) -> Reals:
    """Return √(1 − noise/`squares`) for the mean χ² of the noise, and for its two 95% limits."""
    if freedom < 1 or not squares:
        return np.ones(3)
    noise = np.r_[freedom, chdtri(freedom, [1 - TAIL, TAIL])]
    return np.asarray(np.sqrt(np.maximum(1 - noise / squares, 0)))
