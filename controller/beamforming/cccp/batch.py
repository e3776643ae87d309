"""Solving a batch of problems of one size in one call, which releases the interpreter's lock."""

import functools
import inspect
import math
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from controller.beamforming import dense
from controller.beamforming.arguments import Floats
from controller.beamforming.cccp import Rules, Task, interior, race
from controller.beamforming.cccp.points import NOISE, OWN, PARTS, RELAY_SUM, TOTAL, Reduced, X
from controller.beamforming.cccp.units import Batch, Units
from controller.beamforming.containers import Solution
from controller.beamforming.limits import PowerLimits
from controller.beamforming.problem import NOBODY_REACHED, OUT_OF_RANGE, limit_shares, source_unit

if TYPE_CHECKING:
    from controller.beamforming.cccp.conic import ConicEngine

_MOST_NOTES = 32  # of one problem
_SLICE_SECONDS = 0.2  # after which a long solve returns to Python, where Ctrl-C can end it


def max_min_cccp(
    tasks: Sequence[Task], limits: PowerLimits, rules: Rules, conic: "ConicEngine | None" = None
) -> list[Solution]:
    """Return the best that each task's starts find. With `conic`, the same code runs uncompiled."""
    count, (destinations, relays) = len(tasks), tasks[0].channels.g.shape
    units = _units(threading.get_ident(), limits, relays, destinations)
    work, engine = work_arrays(threading.get_ident(), relays, destinations)
    batch, gaussians = _stacked(tasks, rules)
    log = race.Log(
        np.zeros((count, 2), np.int64),
        np.empty((count, race.MAX_ITERATIONS)),
        np.empty((count, _MOST_NOTES, 4), np.int64),
    )

    place = np.zeros(race.PLACE_SIZE)
    given = batch, gaussians, units, rules, conic or engine, work, log, place, _SLICE_SECONDS
    solve_all = race.solve_all if conic is None else _uncompiled
    while place[race.PROBLEM] < count:
        if not solve_all(*given):
            raise ValueError(OUT_OF_RANGE)
    troubles = interior.TROUBLES if conic is None else conic.troubles
    return [_solution(batch, log, b, troubles) for b in range(count)]


def _uncompiled(*arguments: object) -> bool:
    with np.errstate(all="ignore"):
        return bool(inspect.unwrap(race.solve_all)(*arguments))


def _stacked(tasks: Sequence[Task], rules: Rules) -> tuple[Batch, Floats]:
    """Return the tasks as arrays, and for each the draws of all its starts."""
    count, (destinations, relays) = len(tasks), tasks[0].channels.g.shape
    batch = Batch(
        f=np.empty((count, relays), np.complex128),
        g=np.empty((count, destinations, relays), np.complex128),
        d=np.empty((count, destinations), np.complex128),
        relay_noise=np.empty((count, relays)),
        destination_noise=np.empty((count, destinations)),
        warm=np.zeros((count, 2 * relays + 3), np.complex128),
        weights=np.zeros((count, 2 * relays + 3), np.complex128),
        snr=np.zeros((count, destinations)),
    )
    gaussians = np.empty((count, rules.starts * (relays + 1) * 2 * rules.rank))
    for b, (channels, rng, last, *_) in enumerate(tasks):
        if channels.g.shape != (destinations, relays):
            raise ValueError("channels must have the same relays and destinations in every subband")
        batch.f[b], batch.g[b], batch.d[b] = channels.f, channels.g, channels.d
        batch.relay_noise[b] = channels.relay_noise
        batch.destination_noise[b] = channels.destination_noise
        rng.standard_normal(out=gaussians[b])
        if last is not None:
            warm, alphas = batch.warm[b], (last.alpha1, last.alpha3, last.alpha4)
            warm[:relays], warm[relays:-3], warm[-3:] = last.w1, last.w2, alphas
    return batch, gaussians


def _solution(batch: Batch, log: race.Log, b: int, troubles: Sequence[str]) -> Solution:
    weights, snr, relays = batch.weights[b], batch.snr[b], batch.f.shape[1]
    alpha1, alpha3, alpha4 = weights[-3:].tolist()
    iterations, noted = log.counts[b].tolist()
    notes = dict.fromkeys(_note(troubles, *log.notes[b, k]) for k in range(noted))
    history = log.history[b, :iterations].copy()
    weights.flags.writeable = snr.flags.writeable = history.flags.writeable = False
    return Solution.unchecked(
        (weights[:relays], weights[relays:-3], alpha1.real, alpha3, alpha4),
        protocol="alamouti",
        decoded_snr=math.inf,
        snr=snr,
        history=history,
        unreachable=tuple(np.logical_not(snr).nonzero()[0].tolist()),
        notes=tuple(notes) if iterations else (NOBODY_REACHED,),
    )


def _note(troubles: Sequence[str], start: int, iteration: int, trouble: int, rose: int) -> str:
    if trouble == race.STILL_RISING:
        return f"start {start}, stopped after {iteration} iterations, still rising"
    if trouble == race.OUT_OF_TIME:
        return f"start {start}, iteration {iteration}: the deadline ended the search"
    outcome = "the step raised the SNR" if rose else "the last feasible point was kept"
    return f"start {start}, iteration {iteration}: {troubles[trouble]}; {outcome}"


@functools.lru_cache(maxsize=8)
def _units(thread: int, limits: PowerLimits, relays: int, destinations: int) -> Units:
    """Return the limits without units, and arrays that this thread keeps."""
    unit, shares = source_unit(limits), np.zeros((OWN + 1, relays + 1))
    shares[RELAY_SUM, :-1] = 1 / (limits.relay_sum or math.inf)
    shares[TOTAL] = np.append(np.full(relays, 2), 1) / (limits.total or math.inf)
    shares[OWN] = limit_shares(limits, (True,) * relays).max(axis=0)
    indices = np.zeros(relays + 1, np.int64), np.zeros(destinations, np.int64)
    return Units(unit, shares * unit**2, *indices, np.zeros(destinations))


@functools.lru_cache(maxsize=8)
def work_arrays(thread: int, relays: int, destinations: int) -> tuple[race.Work, interior.Interior]:
    """Return the arrays that a thread keeps for one size. No answer depends on what they hold."""
    transmitters = relays + 1
    unknowns = dense.padded(X + PARTS * transmitters, 2 * dense.BLOCK)
    room = Reduced(
        transmitters,
        destinations,
        steering=np.zeros((transmitters, 2, destinations)),
        noise_gain=np.zeros((transmitters, destinations)),
        direct=np.zeros(destinations),
        relay_snr=np.zeros(transmitters),
        shares=np.zeros((OWN + 1, transmitters)),
    )
    best, point, before, trial = dense.aligned_zeros(4, unknowns)
    got, history = np.zeros((NOISE + 1, destinations)), np.zeros(race.MAX_ITERATIONS)
    work = race.Work(room, got, best, point, before, trial, history)
    return work, interior.allocate(transmitters, destinations, unknowns)
