"""Bayes' rule among models, for many links at once, with a prior that they set together."""

import numpy as np

from nodes.arrays import Reals


def posterior(evidence: Reals, prior: Reals) -> Reals:
    """Return the models' weights, (models, L), from their log-likelihoods, (models, L)."""
    odds = np.exp((evidence - evidence.max(axis=0)).clip(-100)) * prior[:, None]
    return np.asarray(odds / odds.sum(axis=0))


def favoured(weights: Reals, minimum: float) -> Reals:
    """Return the next prior: the links' mean weights, and the share `minimum` spread evenly."""
    return np.asarray((1 - minimum) * weights.mean(axis=1) + minimum / len(weights))
