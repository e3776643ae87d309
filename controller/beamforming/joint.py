"""Weights for all subbands at once: `rank2-joint`.

They maximise the least equivalent SNR, exp(mean over the subbands of log(1 + SNR)) − 1, under
limits on the mean power. Power may then move between subbands, and each may favour the destinations
that it reaches well. The minimum is smoothed and the limits are a penalty, and both are sharpened
in stages.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.amplitudes import Amplitudes, Links
from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import compiled, stage
from controller.beamforming.containers import Weights
from controller.beamforming.gradients import hold_source, penalise, receive, set_gradient
from controller.beamforming.lbfgs import climb
from controller.beamforming.limits import fit_to_limits
from controller.beamforming.model import snr
from controller.beamforming.problem import Normalised

_SHARPNESS = (10.0, 100.0, 1000.0)  # the smoothed minimum is within log(M) / this of the true one
_TOLERANCE = 1e-4
_MOST_STEPS = 500


class _BandGoal(NamedTuple):
    links: Links
    sharpness: float
    source_rests: bool


def joint_weights(normalised: Normalised, start: Weights, *, source_rests: bool = False) -> Weights:
    """Return the maximum above `start`, or `start` if that is no worse. It must keep the limits.

    With `source_rests`, α3 and α4 stay as they are, and α1 changes alike in all subbands.
    """
    channels, reachable = normalised.channels, normalised.reachable
    if not reachable.any():
        return start
    amplitudes = Amplitudes(normalised)
    x = amplitudes.variables(start)
    for sharpness in _SHARPNESS:
        _maximise(_BandGoal(amplitudes.links, sharpness, source_rests), x)
    found = fit_to_limits(channels, normalised.limits, amplitudes.weights(x))
    return max(start, found, key=lambda weights: snr(channels, weights)[reachable].min())


@compiled
def _maximise(goal: _BandGoal, x: Floats) -> float:
    return climb(_log_snr, goal, x, _TOLERANCE, _MOST_STEPS)


@stage
def _log_snr(goal: _BandGoal, x: Floats, gradient: Floats) -> float:
    """Return the smoothed minimum of log(equivalent SNR), less the penalty."""
    got = receive(goal.links, x)
    subbands, destinations = got.snr.shape
    equivalent, least = np.zeros(destinations), math.inf
    for m in range(destinations):
        rate = 0.0
        for k in range(subbands):
            rate += math.log1p(got.snr[k, m]) / subbands
        equivalent[m] = math.expm1(rate)
        least = min(least, equivalent[m])

    total = 0.0
    for m in range(destinations):
        total += (least / equivalent[m]) ** goal.sharpness
    by_snr = np.zeros(got.snr.shape)
    for m in range(destinations):
        by_rate = (least / equivalent[m]) ** goal.sharpness / total * (1 + 1 / equivalent[m])
        for k in range(subbands):
            by_snr[k, m] = by_rate / (subbands * (1 + got.snr[k, m]))
    set_gradient(goal.links, x, got, by_snr, gradient)
    penalty = penalise(goal.links, x, goal.sharpness, gradient)
    if goal.source_rests:
        hold_source(goal.links, gradient)
    return math.log(least) - math.log(total) / goal.sharpness - penalty
