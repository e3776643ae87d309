"""What a multicast gets at its worst destination, without the bias that noise gives a minimum.

A measurement is x = μ + e in decibels, and the variance σ² of e is known. The least of M tied
destinations reads low by about σ at M = 4, and by 2.5 σ at M = 100. So x is shrunk towards its mean
by √(1 − σ²/var x), which leaves it the variance of μ (Louis's constrained Bayes estimate, 1984).
Its minimum then has the distribution of the true one, and not only the mean. In a still room all of
the variance is noise and is taken out; under fading almost none is, and x stays as it was measured.
"""

import math

import numpy as np
from scipy.special import chdtri, ndtr

from nodes.arrays import Reals
from nodes.decibels import DB_PER_NEPER, finite_db, from_db, to_db
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.intervals import TAIL, UNKNOWN, Z_95, Batches, Estimate, MeanErrors, binomial

_LEAST_SNR = 1e-9
_LEAST_ERROR_DB = 1e-6
_ABOVE_THE_NOISE = 1.1  # times the largest singular value that noise alone is expected to give
_BIAS_LEFT = 0.25
"""Of what was taken out. A variance is never estimated below zero, so exact ties keep some bias."""
_SPREADS_DB = np.array([0.2, 0.6, 2, 6])  # of a waterfall: from still links' to that under fading
_MARGINS = np.linspace(-4, 4, 161)  # of the least SNR over a waterfall's middle, in its spreads


def worst_of(frames: FrameArrays, outage_snr_db: float) -> Reals:
    """Return each frame's worst SNR in dB, its rate and its outage, (N, 3, 4).

    Along the last axis are the estimate, the lowest and the highest that the bias allows, and what
    the raw minimum gives.
    """
    reached = np.isfinite(frames.measured_snr).all(axis=1)
    snr_db, margin_db = np.full((reached.size, 4), np.nan), 0.0
    if reached.any():
        measured = frames.measured_snr, frames.measured_snr_low, frames.measured_snr_high
        measured_db, error_db = _in_decibels(*(each[reached] for each in measured))
        predicted_db = finite_db(frames.predicted_snr[reached])
        predicted_db = np.where(np.isnan(predicted_db), measured_db, predicted_db)
        minima, raw = _frame_minima(measured_db, error_db, predicted_db), measured_db.min(axis=1)
        by_mean = minima[np.argsort(minima.mean(axis=1))]
        left_db = _BIAS_LEFT * max(np.mean(minima[0] - raw), 0)
        snr_db[reached] = np.transpose([minima[0], by_mean[0], by_mean[-1] + left_db, raw])
        # All frames share the error of their mean, which decides if they lie at the threshold.
        margin_db = 2 * float(np.median(error_db)) / math.sqrt(len(raw))
    bounds = np.sort(snr_db[:, :3])[:, [-1, 0]] + [margin_db, -margin_db]
    judged = np.column_stack([snr_db[:, 0], bounds, snr_db[:, 0]])
    outages = 1.0 - (judged >= outage_snr_db)
    return np.stack([snr_db, frames.rate(from_db(snr_db)), outages], axis=1)


def gain_of_worst(first: Reals, second: Reals) -> Reals:
    """Return first − second, (N, 4, 4), with the outages that only one had as a row for each.

    A difference's lowest value is the first's lowest less the second's highest.
    """
    gain, loss = (a - b[..., [0, 2, 1, 3]] for a, b in [(first, second), (second, first)])
    return np.hstack([gain[:, :2], np.maximum(gain[:, 2:], 0), np.maximum(loss[:, 2:], 0)])


def mean_of_worst(batches: Batches) -> Estimate:
    """The interval joins the sampling error, which the raw minimum shows, and that of the bias."""
    if not batches.count:
        return UNKNOWN
    means = batches.means()[0]
    (value, lowest, highest, _), half = means.mean.tolist(), means.half_widths()[3]
    low, high = value - math.hypot(half, value - lowest), value + math.hypot(half, highest - value)
    return Estimate(value, low, high)


def outage_of(means: MeanErrors, frames: int) -> Estimate:
    value, lowest, highest, _ = means.mean.tolist()
    trials = means.effective_trials(frames)
    return Estimate(value, binomial(lowest, trials).low, binomial(highest, trials).high)


def least_mean(snr: Reals, error: Reals, predicted: Reals) -> tuple[Estimate, int]:
    """Return the least of M linear means with these standard errors in decibels, and its index."""
    snr_db, error_db = _in_decibels(snr, snr - Z_95 * error, snr + Z_95 * error)
    expected_db = to_db(np.maximum(predicted, _LEAST_SNR))
    shrunk = _shrunk_means(snr_db, expected_db, error_db)
    least, worst = shrunk.min(axis=1), int(shrunk[0].argmin())
    reach = Z_95 * error_db[worst]
    return Estimate(*map(float, (least[0], least.min() - reach, least.max() + reach))), worst


def least_share(passed: Reals, trials: Reals, snr: Reals) -> Estimate:
    """Return the least of M shares of packets that passed, in one format at these mean SNRs.

    The shares are shrunk towards the waterfall Φ(margin + (SNR − least SNR) / spread) that fits
    them best. The interval is the counts' own, and holds whatever the waterfall.
    """
    snr_db = to_db(np.maximum(snr, _LEAST_SNR))
    above_db = snr_db - snr_db.min()
    waterfalls = np.vstack([ndtr(_MARGINS[:, None] + above_db / each) for each in _SPREADS_DB])
    off = passed - waterfalls[np.linalg.norm(passed - waterfalls, axis=1).argmin()]
    noise = np.sum(passed * (1 - passed) / np.maximum(trials - 1, 1))
    kept = math.sqrt(1 - noise / (off @ off)) if off @ off > noise else 0.0
    counts = list(zip(passed.tolist(), trials.tolist(), strict=True))
    low = min(binomial(*each).low for each in counts)
    high = min(binomial(*each, TAIL / len(counts)).high for each in counts)
    return Estimate(float(np.clip(min(passed - (1 - kept) * off), low, high)), low, high)


def _in_decibels(snr: Reals, low: Reals, high: Reals) -> tuple[Reals, Reals]:
    """Return measured SNRs and their standard errors in decibels, from their 95% intervals.

    An SNR counts as at least its standard error, below which a frame cannot tell it from zero. The
    logarithm's own bias, −σ²/2 in nepers, is taken out.
    """
    error = np.abs(high - low) / (2 * Z_95)
    snr = np.maximum(np.maximum(snr, error), _LEAST_SNR)
    error = error / snr
    error_db = np.maximum(DB_PER_NEPER * error, _LEAST_ERROR_DB)
    return DB_PER_NEPER * (np.log(snr) + error**2 / 2), error_db


def _frame_minima(snr_db: Reals, error_db: Reals, predicted_db: Reals) -> Reals:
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
