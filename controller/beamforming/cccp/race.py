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
from numpy.typing import NDArray

from controller.beamforming.arguments import Floats
from controller.beamforming.cccp import Rules, interior, starts
from controller.beamforming.cccp.interior import Accuracy
from controller.beamforming.cccp.points import Reduced, extrapolate, rate
from controller.beamforming.cccp.units import Batch, Units, normalise, read_weights, write_weights
from controller.beamforming.compiled import compiled, compiled_as, helper, now, stage
from controller.beamforming.dense import copy

MAX_ITERATIONS = 1000
STILL_RISING, OUT_OF_TIME = -1, -2  # troubles, beside those of the engine

_FINEST_ACCURACY = 1e-6
_LEAD = 2  # a start wins only if it is ahead by this many tolerances
# A start is dropped if it would still lose after so many more iterations like its last, by rank.
# But one that would stay 3 dB behind is on a plateau, from which it may climb to a better optimum.
_PATIENCE, _PLATEAU = (100, 10), 0.5
# A warm start that gains less than 1 dB is still near its optimum. It ends the race once it has
# beaten this share of the other starts.
_HELD, _CHALLENGERS = 1.26, 0.25


class _Pace(NamedTuple):
    accuracy: float  # of each subproblem, as a share of the tolerance
    of_gain: float  # or as a share of what the subproblem gains, if that is more
    momentum_below: float  # momentum begins once an iteration's progress is below this


# Errors grow along a path, and that from a warm start is short.
_PAPER, _RACING, _WARM = _Pace(1e-4, 0.0, 0.01), _Pace(1e-2, 0.4, 0.2), _Pace(0.1, 0.4, 0.01)


class Log(NamedTuple):
    """How an answer was found. For a batch, each array has a first axis of problems."""

    counts: NDArray[np.int64]  # (2,) how many iterations and how many notes follow
    history: Floats  # (MAX_ITERATIONS,) the minimum SNRs of the start that won
    notes: NDArray[np.int64]  # (any, 4) the start, its iteration, a trouble, whether the SNR rose


_ITERATIONS, _NOTES = 0, 1  # in `Log.counts`


# A race can pause between two starts. These are the entries of `place`, which says where it is.
PLACE_SIZE = 5
PROBLEM, _START, _ENTRANTS, _BEST, _DEADLINE = range(PLACE_SIZE)


class Work(NamedTuple):
    room: Reduced
    got: Floats  # what the destinations receive from the point that was last looked at
    best: Floats  # of all starts so far
    point: Floats  # where this start has got to
    before: Floats  # and where it was an iteration earlier
    trial: Floats
    history: Floats  # (MAX_ITERATIONS,) of this start


@compiled
def solve_all(
    batch: Batch,
    gaussians: Floats,
    units: Units,
    rules: Rules,
    engine: Any,
    work: Work,
    log: Log,
    place: Floats,
    seconds: float,
) -> bool:
    """Answer the problems of `batch` from `place` on, and pause after about so many `seconds`.

    `place` begins as zeros. Return False at the first problem that has a link out of range.
    """
    pause = now() + seconds
    for b in range(int(place[PROBLEM]), len(gaussians)):
        network, in_range = normalise(batch, b, units, work.room)
        if not in_range:
            return False
        if network.destinations:
            warm = not place[_START] and read_weights(
                batch, b, units, network, rules.rank, work.best
            )
            own_log = Log(log.counts[b], log.history[b], log.notes[b])
            if not _race(engine, network, rules, gaussians[b], warm, work, own_log, place, pause):
                break
            write_weights(batch, b, units, network, work.best, work.got)
        place[PROBLEM], place[_START] = b + 1, 0
        if now() > pause:
            break
    return True


@stage
def _race(
    engine: Any,
    network: Reduced,
    rules: Rules,
    gaussians: Floats,
    warm: bool,
    work: Work,
    log: Log,
    place: Floats,
    pause: float,
) -> bool:
    """Leave the winner in `work.best`, which at first holds the warm start, if there is one.

    Return False if the race has only paused.
    """
    best, entrants, deadline = 0.0, rules.starts, now() + rules.deadline_s
    if place[_START]:
        best, entrants, deadline = place[_BEST], int(place[_ENTRANTS]), place[_DEADLINE]
    for start in range(int(place[_START]), rules.starts):
        starts.draw(network, gaussians, rules.rank, start, work.point)
        if start % 2 == 0:
            starts.quieten(network, work.point, work.trial, work.before, work.got)
        first, warm = _begin(network, rules, work, warm and start == 0)
        pace = _WARM if warm else _PAPER if rules.starts == 1 else _RACING
        goal = best * (1 + _LEAD * rules.tolerance)
        reached, iterations = _ascend(
            engine, network, rules, pace, work, first, goal, deadline, log, start
        )
        if reached > best or start == 0:
            best, log.counts[_ITERATIONS] = reached, iterations
            copy(work.point, work.best)
            copy(work.history[:iterations], log.history)

        if warm and reached < _HELD * first:
            entrants = 1 + math.ceil(_CHALLENGERS * (rules.starts - 1))
        elif reached > goal:
            entrants = rules.starts
        if start + 1 >= entrants:
            break
        if now() > deadline:
            _note(log, start, iterations, OUT_OF_TIME, False)
            break
        if now() > pause:
            place[_START], place[_ENTRANTS] = start + 1, entrants
            place[_BEST], place[_DEADLINE] = best, deadline
            return False
    rate(network, work.best, work.got)
    return True


@stage
def _begin(network: Reduced, rules: Rules, work: Work, warm: bool) -> tuple[float, bool]:
    """Replace the drawn `point` by a `warm` start in `best`, unless that is worse or silent.

    Return the point's minimum SNR, and whether it is the warm start.
    """
    snr = rate(network, work.point, work.got)
    better = warm and rate(network, work.best, work.got) > snr
    if not (better and starts.has_beams(network, work.got)):
        return snr, False
    if rules.rank == 2 and rules.starts == 1:  # or else the other starts bring a second beam
        starts.widen(network, work.best, work.got, work.point)
    copy(work.best, work.point)
    return rate(network, work.point, work.got), True


@stage
def _ascend(
    engine: Any,
    network: Reduced,
    rules: Rules,
    pace: _Pace,
    work: Work,
    first: float,
    goal: float,
    deadline: float,
    log: Log,
    start: int,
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
        trouble = _minimise(engine, network, trial, got, iteration == 1, accuracy)
        reached = rate(network, trial, got)
        last, progress = progress, 1 - snr / reached if reached > snr else 0.0
        if progress:
            snr = reached
            copy(point, work.before)
            copy(trial, point)
        work.history[iteration - 1] = snr
        if trouble:
            _note(log, start, iteration, trouble, progress > 0)

        within_reach = snr * (1 + _PATIENCE[rules.rank - 1] * max(progress, last))
        if _PLATEAU * goal < within_reach < goal or (progress < rules.tolerance and not ahead):
            return snr, iteration
        if now() > deadline:
            _note(log, start, iteration, OUT_OF_TIME, False)
            return snr, iteration
        ahead = progress >= rules.tolerance and (ahead or progress < pace.momentum_below)
    _note(log, start, iteration, STILL_RISING, False)
    return snr, iteration


@compiled_as(interior.minimise)
def _minimise(
    engine: Any, network: Reduced, z: Floats, got: Floats, first: bool, accuracy: Accuracy
) -> int:
    """Outside compiled code the engine is a `ConicEngine`, which works to its own accuracy."""
    return int(engine.minimise(network, z))


@helper
def _note(log: Log, start: int, iteration: int, trouble: int, rose: bool) -> None:
    if log.counts[_NOTES] < len(log.notes):
        note = log.notes[log.counts[_NOTES]]
        note[0], note[1], note[2], note[3] = start + 1, iteration, trouble, rose
        log.counts[_NOTES] += 1
