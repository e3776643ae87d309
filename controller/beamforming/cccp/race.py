"""Max-Min-CCCP: linearise, solve the convex subproblem, repeat; keep the best of several starts.

One cold start is the paper's Algorithm 1 down to its threshold of 1% progress, but for a quieter
start (`starts.quieten`) and a bound on the fall of α1 in one step (`subproblem`).

Beyond that, plain iterations only creep, so each subproblem is formed one step ahead of the current
point (Nesterov's momentum). A tangent lies below its function wherever it is taken, so those steps
are feasible too, and one that does not raise the SNR is discarded.

Several starts race, one after another, against the best so far. They take momentum sooner, solve
each subproblem only to a share of what it gains, and are dropped once they are too slow to win.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.cccp import interior, starts
from controller.beamforming.cccp.answers import Answers, read, write
from controller.beamforming.cccp.interior import Accuracy, Interior
from controller.beamforming.cccp.points import NOISE, PARTS, X, extrapolate, rate
from controller.beamforming.compiled import compiled, compiled_as, helper, now, stage
from controller.beamforming.dense import BLOCK, copy, padded
from controller.beamforming.problem import Problem

MAX_ITERATIONS = 1000
STILL_RISING, OUT_OF_TIME = -1, -2  # troubles, beside those of the engine

_MOST_NOTES = 32
_FINEST_ACCURACY = 1e-6
_LEAD = 2  # a start wins only if it is ahead by this many tolerances
# A start is dropped if it would still lose after so many more iterations like its last, by rank.
# But one that would stay 3 dB behind is on a plateau, from which it may climb to a better optimum.
_PATIENCE, _PLATEAU = (100, 10), 0.5
# A warm start that gains less than 1 dB is still near its optimum. It ends the race once it has
# beaten this share of the other starts.
_HELD, _CHALLENGERS = 1.26, 0.25


class Rules(NamedTuple):
    rank: int
    starts: int
    tolerance: float  # a start ends when t = 1/SNR falls by less than this share of itself
    deadline_s: float  # for each subband


class _Pace(NamedTuple):
    accuracy: float  # of each subproblem, as a share of the tolerance
    of_gain: float  # or as a share of what the subproblem gains, if that is more
    momentum_below: float  # momentum begins once an iteration's progress is below this


# Errors grow along a path, and that from a warm start is short.
_PAPER, _RACING, _WARM = _Pace(1e-4, 0.0, 0.01), _Pace(1e-2, 0.4, 0.2), _Pace(0.1, 0.4, 0.01)


# How far one subband's race has come. It begins as zeros.
LOG = np.dtype(
    [
        ("start", int),  # the next one
        ("spared", int),  # how many of the last starts need not run
        ("deadline", float),
        ("snr", float),  # the least, of the best start so far
        ("iterations", int),  # of that start
        ("history", float, MAX_ITERATIONS),  # and its least SNR after each
        ("noted", int),
        ("notes", int, (_MOST_NOTES, 4)),  # a start, its iteration, a trouble, whether the SNR rose
    ]
)


class _Work(NamedTuple):
    got: Floats  # what the destinations receive from the point that was last looked at
    point: Floats  # where this start has got to
    before: Floats  # and where it was an iteration earlier
    trial: Floats
    history: Floats  # (MAX_ITERATIONS,) of this start
    interior: Interior


@compiled
def solve_all(
    problem: Problem,
    gaussians: Floats,
    rules: Rules,
    engine: Any,
    best: Answers,
    logs: np.ndarray,
    seconds: float,
) -> bool:
    """Go on with each subband's race for about so many `seconds`. Return whether all have ended."""
    pause = now() + seconds
    transmitters, destinations, shares, steering, noise_gain, direct, relay_snr = problem
    unknowns = padded(X + PARTS * transmitters, 2 * BLOCK)
    points, got = np.zeros((3, unknowns)), np.zeros((NOISE + 1, destinations))
    arrays = interior.allocate(transmitters, destinations, unknowns)
    work = _Work(got, points[0], points[1], points[2], np.zeros(MAX_ITERATIONS), arrays)
    for k in range(len(logs)):
        network = Problem(
            transmitters, destinations, shares, steering[k], noise_gain[k], direct[k], relay_snr[k]
        )
        log = logs[k]
        while log["start"] + log["spared"] < rules.starts:
            first, warm = _begin(network, rules, gaussians[k], work, best, k, log)
            pace = _WARM if warm else _PAPER if rules.starts == 1 else _RACING
            goal = log["snr"] * (1 + _LEAD * rules.tolerance)
            snr, iterations = _ascend(engine, network, rules, pace, work, first, goal, log)
            if snr > log["snr"] or log["start"] == 0:
                log["snr"], log["iterations"] = rate(network, work.point, got), iterations
                copy(work.history[:iterations], log["history"])
                write(best, k, network, work.point, got)

            if warm and snr < _HELD * first:
                log["spared"] = int((1 - _CHALLENGERS) * (rules.starts - 1))
            elif snr > goal:
                log["spared"] = 0
            if log["start"] + 1 + log["spared"] < rules.starts and now() > log["deadline"]:
                _note(log, iterations, OUT_OF_TIME, False)
                log["spared"] = rules.starts
            log["start"] += 1
            if now() > pause:
                return False
    return True


@stage
def _begin(
    network: Problem, rules: Rules, gaussians: Floats, work: _Work, best: Answers, k: int, log: Any
) -> tuple[float, bool]:
    """Set `point` to the next start. The first is the warm one, unless that is worse or silent.

    Return its minimum SNR, and whether it is the warm start.
    """
    point, warm, got = work.point, work.trial, work.got
    starts.draw(network, gaussians, rules.rank, log["start"], point)
    if log["start"] % 2 == 0:
        starts.quieten(network, point, work.trial, work.before, got)
    snr = rate(network, point, got)
    if log["start"]:
        return snr, False
    log["deadline"] = now() + rules.deadline_s
    given = read(best, k, network, rules.rank, warm)
    if not (given and rate(network, warm, got) > snr and starts.has_beams(network, got)):
        return snr, False
    if rules.rank == 2 and rules.starts == 1:  # or else the other starts bring a second beam
        starts.widen(network, warm, got, point)
    copy(warm, point)
    return rate(network, point, got), True


@stage
def _ascend(
    engine: Any,
    network: Problem,
    rules: Rules,
    pace: _Pace,
    work: _Work,
    first: float,
    goal: float,
    log: Any,
) -> tuple[float, int]:
    """Iterate from `point`, whose minimum SNR is `first`, for as long as it may reach `goal`.

    Return the minimum SNR at the end, and the number of iterations.
    """
    point, trial, got = work.point, work.trial, work.got
    least = max(rules.tolerance * pace.accuracy, _FINEST_ACCURACY)
    snr, ahead, progress = first, False, math.inf
    for iteration in range(1, MAX_ITERATIONS + 1):
        copy(point, trial)
        if ahead:
            extrapolate(network, work.before, trial)
            rate(network, trial, got)
        accuracy = Accuracy(least, pace.of_gain, snr)
        trouble = _minimise(engine, work.interior, network, trial, got, iteration == 1, accuracy)
        reached = rate(network, trial, got)
        last, progress = progress, 1 - snr / reached if reached > snr else 0.0
        if progress:
            snr = reached
            copy(point, work.before)
            copy(trial, point)
        work.history[iteration - 1] = snr
        if trouble:
            _note(log, iteration, trouble, progress > 0)

        within_reach = snr * (1 + _PATIENCE[rules.rank - 1] * max(progress, last))
        if _PLATEAU * goal < within_reach < goal or (progress < rules.tolerance and not ahead):
            return snr, iteration
        if now() > log["deadline"]:
            _note(log, iteration, OUT_OF_TIME, False)
            return snr, iteration
        ahead = progress >= rules.tolerance and (ahead or progress < pace.momentum_below)
    _note(log, iteration, STILL_RISING, False)
    return snr, iteration


@compiled_as(interior.minimise)
def _minimise(
    engine: Any,
    work: Interior,
    network: Problem,
    z: Floats,
    got: Floats,
    first: bool,
    accuracy: Accuracy,
) -> int:
    """Outside compiled code the engine is a `ConicEngine`, which works to its own accuracy."""
    return int(engine.minimise(network, z))


@helper
def _note(log: Any, iteration: int, trouble: int, rose: bool) -> None:
    if log["noted"] < _MOST_NOTES:
        note = log["notes"][log["noted"]]
        note[0], note[1], note[2], note[3] = log["start"] + 1, iteration, trouble, rose
        log["noted"] += 1
