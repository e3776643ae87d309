"""95% intervals for means, for shares, for the least of several means, and for differences.

The least of M noisy means is biased low, the more so the more are tied, and max-min weights tie
them on purpose. So the end of an interval that the choice of the least would spoil holds for all M
at once, by Bonferroni's inequality. Whatever is not defined is NaN.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri, stdtrit

from nodes.arrays import Reals
from nodes.decibels import DB_PER_NEPER, finite_db

TAIL = 0.025
Z_95 = float(ndtri(1 - TAIL))
"""The standard errors from a Gaussian estimate to an end of its interval."""

_MOST_BATCHES = 32
_LEAST_FREEDOM = 2
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Estimate:
    """A value and its interval. Values that all agree show no spread, and so give no interval."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def __post_init__(self) -> None:
        if math.isclose(self.low, self.high, abs_tol=_ROUNDING):
            for end in ("low", "high"):
                object.__setattr__(self, end, math.nan)

    def within(self, least: float, most: float = math.inf) -> "Estimate":
        return Estimate(*np.clip([self.value, self.low, self.high], least, most).tolist())

    def times(self, factor: float) -> "Estimate":
        low, high = (self.low, self.high) if factor > 0 else (self.high, self.low)
        return Estimate(factor * self.value, factor * low, factor * high)

    def in_db(self) -> "Estimate":
        return Estimate(finite_db(self.value), finite_db(self.low), finite_db(self.high))


UNKNOWN = Estimate(math.nan)


@dataclass(frozen=True, eq=False)
class MeanErrors:
    """M means, and their errors: the means' covariance is deviationsᵀ · deviations."""

    mean: Reals  # (M,)
    deviations: Reals  # (B, M), with B − 1 degrees of freedom
    serial: bool = False
    """Whether the B values follow one another in time, so that neighbours may be correlated."""

    @classmethod
    def of(cls, values: ArrayLike) -> "MeanErrors":
        """Return the means of independent `values`, (B, M)."""
        values = np.asarray(values, np.float64)
        count, mean = len(values), values.mean(axis=0)
        return cls(mean, (values - mean) / math.sqrt(count * max(count - 1, 1)))

    @property
    def variance(self) -> Reals:
        return np.asarray(np.sum(self.deviations**2, axis=0))

    def quantile(self, tail: float = TAIL) -> Reals:
        """Return the standard errors from each mean to an end of its interval: Student's t.

        B serial values with a correlation ρ at lag one are worth B (1 − ρ)/(1 + ρ) independent
        ones. The sample's ρ is low by (1 + 3ρ)/B, which is added.
        """
        count, rho = len(self.deviations), np.zeros(self.mean.size)
        if self.serial:
            varies = self.variance > 0
            lagged = np.sum(self.deviations[1:] * self.deviations[:-1], axis=0)
            found = lagged[varies] / self.variance[varies]
            rho[varies] = np.clip(found + (1 + 3 * found) / count, 0, 1)
        freedom = np.maximum(count * (1 - rho) / (1 + rho) - 1, min(count - 1, _LEAST_FREEDOM))
        widening = np.sqrt((count - 1) / np.maximum(freedom, 1))
        return np.asarray(stdtrit(freedom, 1 - tail) * widening)

    def half_widths(self, tail: float = TAIL) -> Reals:
        return self.quantile(tail) * np.sqrt(self.variance)

    def each(self) -> list[Estimate]:
        half = self.half_widths()
        ends = np.transpose([self.mean, self.mean - half, self.mean + half])
        return [Estimate(*values) for values in ends.tolist()]

    def effective_trials(self, trials: float) -> float:
        """Return how many independent trials would give the first mean, a share, its interval.

        Events that come in bursts are worth fewer than `trials`, and none are worth more.
        """
        return _effective_trials(float(self.mean[0]), trials, float(self.half_widths()[0]))

    def least(self) -> Estimate:
        low = np.min(self.mean - self.half_widths())
        high = np.min(self.mean + self.half_widths(TAIL / self.mean.size))
        return Estimate(float(self.mean.min()), float(low), float(high))

    def in_db(self) -> "MeanErrors":
        """Return decibels, to first order. Errors are NaN for a mean that could be zero."""
        could_be_zero = self.mean <= np.nan_to_num(self.half_widths())
        slope = DB_PER_NEPER / np.where(could_be_zero, np.nan, self.mean)
        return MeanErrors(finite_db(self.mean), self.deviations * slope, self.serial)


def mean_of(values: ArrayLike, *, serial: bool = False) -> Estimate:
    """Return the mean, or NaN if there is no value or one is not finite.

    The values are independent, or else `serial`: they follow one another, as a run's rounds do.
    """
    values = np.reshape(values, (-1, 1))
    if not (values.size and np.isfinite(values).all()):
        return UNKNOWN
    if not serial:
        return MeanErrors.of(values).each()[0]
    batches = Batches()
    batches.extend(values[:, None])
    return batches.mean()


def binomial(share: float, trials: float, tail: float = TAIL) -> Estimate:
    """Return Clopper and Pearson's interval. For a count of zero it ends at about 3.7/`trials`."""
    if not trials > 0:
        return UNKNOWN
    hits, misses = share * trials, (1 - share) * trials
    low = betaincinv(hits, misses + 1, tail) if hits > 0 else 0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 0 else 1
    return Estimate(share, float(low), float(high))


def mean_share(shares: Reals, trials: float) -> Estimate:
    """Return the mean of independent shares, which have so many `trials` together.

    Shares that all agree show nothing of how they might differ, so each is then one trial.
    """
    mean = mean_of(shares)
    if not np.ptp(shares):
        return binomial(mean.value, shares.size)
    return binomial(mean.value, _effective_trials(mean.value, trials, mean.high - mean.value))


def _effective_trials(share: float, trials: float, half_width: float) -> float:
    """Return how many independent trials would give this 95% interval, after Korn and Graubard."""
    if not (half_width > 0 and 0 < share < 1):
        return trials
    return min(trials, share * (1 - share) * (Z_95 / half_width) ** 2)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Return first − second for independent estimates whose intervals may be skewed (Newcombe)."""
    value = first.value - second.value
    below = math.hypot(first.value - first.low, second.high - second.value)
    above = math.hypot(first.high - first.value, second.value - second.low)
    return Estimate(value, value - below, value + above)


def distribution(values: ArrayLike, counts: ArrayLike = 1) -> tuple[Reals, Reals]:
    """Return the steps of the share of `values` at or below each. NaN lies below all others."""
    values, counts = np.broadcast_arrays(np.asarray(values, np.float64), counts)
    known = np.isfinite(values)
    order = np.argsort(values[known])
    x, steps = values[known][order], np.r_[counts[~known].sum(), counts[known][order]]
    return np.r_[x[:1], x], np.cumsum(steps)[: x.size + bool(x.size)] / counts.sum()


def difference_of_least(first: MeanErrors, second: MeanErrors) -> Estimate:
    """Return min(first) − min(second), for samples from the same rounds.

    That is min over a of max over b of (first_a − second_b), in which each term is a paired mean.
    At each end, one of the two choices can mislead. Its terms are widened by Bonferroni's
    inequality, or by that sample's bias if all M were tied, whichever is less.
    """
    terms = first.mean[:, None] - second.mean
    variance = first.variance[:, None] + second.variance
    variance -= 2 * first.deviations.T @ second.deviations
    error, count = np.sqrt(np.maximum(variance, 0)), first.mean.size

    a, b = first.mean.argmin(), second.mean.argmin()
    pair = first.deviations[:, [a]] - second.deviations[:, [b]]
    t = MeanErrors(terms[a, [b]], pair, first.serial).quantile  # for all terms, as they fade alike

    def reach(chosen_variance: Reals) -> Reals:
        bias = t(1 / (count + 1)) * np.sqrt(chosen_variance)
        return np.asarray(np.minimum(t(TAIL / count) * error, t() * error + bias))

    low = (terms - reach(second.variance)).max(axis=1).min()
    high = (terms + reach(first.variance[:, None])).min(axis=0).max()
    return Estimate(float(first.mean.min() - second.mean.min()), float(low), float(high))


class Batches:
    """Sums of consecutive rounds' values, (K, M). Neighbours merge as the run grows.

    Memory is then constant, and a drift that is shorter than a batch widens the intervals as it
    should, which it would not if rounds were taken to be independent.
    """

    def __init__(self) -> None:
        self.count = 0
        self._size = 1
        self._sums: list[Reals] = []

    def extend(self, rounds: Reals) -> None:
        """Add the values of N rounds, (N, K, M)."""
        while len(rounds):
            if self.count == self._size * _MOST_BATCHES:
                self._sums = [a + b for a, b in zip(self._sums[::2], self._sums[1::2], strict=True)]
                self._size *= 2
            filled = self.count % self._size
            part, rounds = rounds[: self._size - filled], rounds[self._size - filled :]
            self._sums.append(part.sum(axis=0) + (self._sums.pop() if filled else 0))
            self.count += len(part)

    def means(self) -> list[MeanErrors]:
        """Return the K sets of means. A batch that is not yet full counts in the mean alone."""
        sums, full = np.array(self._sums), self.count // self._size
        scale = math.sqrt(full / (self._size * self.count))
        errors = (MeanErrors.of(each[:full]).deviations * scale for each in sums.swapaxes(0, 1))
        pairs = zip(sums.sum(axis=0) / self.count, errors, strict=True)
        return [MeanErrors(*pair, serial=True) for pair in pairs]

    def mean(self) -> Estimate:
        """Return that of the first of each round's values."""
        return self.means()[0].each()[0]
