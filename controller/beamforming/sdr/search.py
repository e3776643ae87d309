"""The default search: branch and bound on b = α1², until the best sample meets the proven bound."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.beamforming.sdr.certificate import ceiling
from controller.beamforming.sdr.program import FINAL_ACCURACY, MAX_B, Candidate, Program
from nodes.decibels import from_db

MAX_SAMPLES = 200

_STRIDE = 4.0  # a new outermost sample has this many times the odds of the last, or 1/this
_SLACK = 1.01  # a destination with more than this times the least SNR does not bind
_RAISE = 1e-5  # the share by which raising the limits' multipliers may loosen the bound


class _Interval(NamedTuple):
    """The outermost two have a sample at one end only, which stands in for both."""

    bound: float
    low: float
    high: float
    left: Candidate
    right: Candidate


def branch_and_bound(program: Program, tolerance_db: float) -> tuple[Candidate, float]:
    """Return the best sample, and a true bound that is within `tolerance_db` if all went well."""
    ratio = from_db(tolerance_db)
    accuracy = min((ratio - 1) / 10, 1e-3)

    def sample(b: float, near: Candidate | None) -> Candidate:
        """Solve at `b`, and again if the proof shows that the solver stopped on a plateau."""
        found = program.solve(b, accuracy, near)
        if is_proven(found):
            return found
        found = program.solve(b, FINAL_ACCURACY, found)
        return found if is_proven(found) else min(found, _rounded(program, found), key=own_ceiling)

    def own_ceiling(found: Candidate) -> float:
        return ceiling(program, found.b, found.b, found, found)

    def is_proven(found: Candidate) -> bool:
        return own_ceiling(found) <= (1 + 4 * accuracy) * found.snr

    def interval(
        low: float, high: float, left: Candidate, right: Candidate, known: float
    ) -> _Interval:
        bound = min(known, ceiling(program, low, high, left, right))
        return _Interval(bound, low, high, left, right)

    def split(old: _Interval) -> tuple[Candidate, list[_Interval]]:
        new = sample(_middle(old), max(old.left, old.right, key=_snr))
        left = old.left if old.left.b == old.low else new
        right = old.right if old.right.b == old.high else new
        return new, [
            interval(old.low, new.b, left, new, old.bound),
            interval(new.b, old.high, new, right, old.bound),
        ]

    best = sample(0.75 * MAX_B, None)
    ends = [(0.0, best.b), (best.b, MAX_B)]
    intervals = [interval(low, high, best, best, math.inf) for low, high in ends]
    for _ in range(MAX_SAMPLES):
        intervals.sort(key=lambda each: each.bound)
        highest = intervals[-1]
        if highest.bound <= ratio * best.snr or not highest.low < _middle(highest) < highest.high:
            break
        new, intervals[-1:] = split(highest)
        best = max(best, new, key=_snr)
    polished = program.solve(best.b, FINAL_ACCURACY, best)
    return max(polished, best, key=_snr), max(each.bound for each in intervals)


def _rounded(program: Program, sample: Candidate) -> Candidate:
    """Return `sample` with no multiplier for a slack destination, and some for every limit.

    Where the worst destination hears no relay, all multipliers that bear on the relays are near
    zero, and the proof would rest on a ratio of the solver's errors.
    """
    binding = program.snr(sample.b, sample.covariance) <= _SLACK * sample.snr
    budgets = 1 - sample.b * program.own
    raised = _RAISE * (sample.for_limits @ budgets) / (budgets * budgets.size)
    return replace(
        sample,
        for_destinations=np.where(binding, sample.for_destinations, 0.0),
        for_limits=sample.for_limits + raised,
    )


def _middle(interval: _Interval) -> float:
    """Return where to sample next: halfway in the log of the odds b / (½ − b), or further out."""
    left, right = (sample.b / (MAX_B - sample.b) for sample in (interval.left, interval.right))
    odds = math.sqrt(left * right)
    if interval.low == 0:
        odds /= _STRIDE
    elif interval.high == MAX_B:
        odds *= _STRIDE
    return MAX_B * odds / (1 + odds)


def _snr(sample: Candidate) -> float:
    return sample.snr
