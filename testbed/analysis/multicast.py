"""What a multicast gets in each frame: the worst SNR, Shannon's rate there, and the outage.

Each is kept as four values along the last axis: the estimate, the lowest and the highest that the
bias of a minimum allows, and what the raw minimum gives.
"""

import math

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import finite_db, from_db
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.intervals import UNKNOWN, Batches, Estimate, MeanErrors, binomial
from testbed.analysis.minimum import frame_minima, in_decibels

_BIAS_LEFT = 0.25
"""Of what was taken out. A variance is never estimated below zero, so exact ties keep some bias."""


def worst_of(frames: FrameArrays, outage_snr_db: float) -> Reals:
    """Return each frame's worst SNR in dB, its rate and its outage, (N, 3, 4)."""
    reached = np.isfinite(frames.measured_snr).all(axis=1)
    snr_db, margin_db = np.full((reached.size, 4), np.nan), 0.0
    if reached.any():
        measured = frames.measured_snr, frames.measured_snr_low, frames.measured_snr_high
        measured_db, error_db = in_decibels(*(each[reached] for each in measured))
        predicted_db = finite_db(frames.predicted_snr[reached])
        predicted_db = np.where(np.isnan(predicted_db), measured_db, predicted_db)
        minima, raw = frame_minima(measured_db, error_db, predicted_db), measured_db.min(axis=1)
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
