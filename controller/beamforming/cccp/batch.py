"""Solving all subbands in one call, which releases the interpreter's lock."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.beamforming.cccp import interior, race
from controller.beamforming.cccp.answers import Answers
from controller.beamforming.containers import Channels, Solution
from controller.beamforming.context import Task
from controller.beamforming.limits import PowerLimits
from controller.beamforming.problem import normalise

_SLICE_SECONDS = 0.2  # after which a long solve returns to Python, where Ctrl-C can end it


def max_min_cccp(
    tasks: Sequence[Task], limits: PowerLimits, rules: race.Rules, conic: Any = None
) -> list[Solution]:
    """Return the best that each task's starts find. With a `ConicEngine`, all runs uncompiled."""
    normalised = normalise(Channels.stack([task.channels for task in tasks]), limits)
    if not normalised.uniform:
        return [max_min_cccp([task], limits, rules, conic)[0] for task in tasks]
    if not normalised.problem.destinations:
        return normalised.silence()

    count, live, reachable = len(tasks), normalised.live, normalised.reachable
    w, alphas = np.zeros((count, 2, live.size), complex), np.zeros((count, 3), complex)
    gaussians = np.empty((count, rules.starts * (live.size + 1) * 2 * rules.rank))
    for k, (_, rng, last, *_) in enumerate(tasks):
        rng.standard_normal(out=gaussians[k])
        if last is not None:
            w[k, 0], w[k, 1], alphas[k] = last.w1, last.w2, (last.alpha1, last.alpha3, last.alpha4)
    snr, logs = np.zeros((count, reachable.size)), np.zeros(count, race.LOG)
    units = normalised.source_unit, normalised.relay_units
    best = Answers(w, alphas, snr, live.nonzero()[0], reachable.nonzero()[0], *units)

    given = normalised.problem, gaussians, rules, conic or interior.TACTICS, best, logs
    while not (_uncompiled if conic else race.solve_all)(*given, _SLICE_SECONDS):
        pass
    troubles, lost = conic.troubles if conic else interior.TROUBLES, normalised.unreachable
    w.flags.writeable = snr.flags.writeable = False
    return [_solution(best, k, logs[k], troubles, lost) for k in range(count)]


def _uncompiled(*arguments: object) -> bool:
    with np.errstate(all="ignore"):
        return bool(inspect.unwrap(race.solve_all)(*arguments))


def _solution(
    best: Answers, k: int, log: np.void, troubles: Sequence[str], unreachable: tuple[int, ...]
) -> Solution:
    alpha1, alpha3, alpha4 = best.alphas[k].tolist()
    history = log["history"][: log["iterations"]].copy()
    history.setflags(write=False)
    notes = (_note(troubles, *log["notes"][i]) for i in range(log["noted"]))
    return Solution.unchecked(
        (best.w[k, 0], best.w[k, 1], alpha1.real, alpha3, alpha4),
        protocol="alamouti",
        snr=best.snr[k],
        history=history,
        unreachable=unreachable,
        notes=tuple(dict.fromkeys(notes)),
    )


def _note(troubles: Sequence[str], start: int, iteration: int, trouble: int, rose: int) -> str:
    if trouble == race.STILL_RISING:
        return f"start {start}, stopped after {iteration} iterations, still rising"
    if trouble == race.OUT_OF_TIME:
        return f"start {start}, iteration {iteration}: the deadline ended the search"
    outcome = "the step raised the SNR" if rose else "the last feasible point was kept"
    return f"start {start}, iteration {iteration}: {troubles[trouble]}; {outcome}"
