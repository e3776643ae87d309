"""The unit of work: every method on one draw at one point. It runs the same in any process."""

import functools
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, cast

import msgspec
import numpy as np
import scipy.linalg  # noqa: F401  # loads scipy's own BLAS, so that its threads can be limited too
from threadpoolctl import threadpool_limits

from controller.beamforming import (
    Channels,
    PowerLimits,
    Relaxation,
    Scheme,
    Solution,
    Weights,
    call_on_band,
    check_limits,
    rate,
    snr,
)
from controller.beamforming.band import notes_of
from controller.beamforming.model import decoded_snr
from controller.beamforming.problem import normalise
from controller.errors import RunError
from nodes import __version__
from testbed.schemes import latency_s
from testbed.studies.ageing import Ageing
from testbed.studies.methods import solver_of
from testbed.studies.plan import Method
from testbed.studies.schema import UPPER_BOUND
from testbed.text import printable

_LONGEST_NOTE = 300


@dataclass(frozen=True)
class StudyTrial:
    point: int
    draw: int
    channels: Channels
    limits: PowerLimits
    destinations: int
    """How many the network has, with any that `channels` leaves out."""
    methods: tuple[Method, ...]
    seed: int
    ageing: Ageing
    version: str = __version__


class MethodOutcome(msgspec.Struct, frozen=True, omit_defaults=True):
    """What one method gave."""

    cpu_s: float
    min_snr: float | None = None
    """`None` if it failed."""
    rate: float | None = None
    note: str = ""
    """Why it failed, or else which of the solver's steps did."""
    history: tuple[float, ...] = ()
    rank: int | None = None
    eigenvalues: tuple[float, ...] = ()
    protocol: str = ""
    """Of its weights. A journal of format 1 has none."""

    @property
    def status(self) -> Literal["ok", "troubled", "failed"]:
        return "failed" if self.min_snr is None else "troubled" if self.note else "ok"


class TrialResult(msgspec.Struct, frozen=True):
    point: int
    draw: int
    left_out: int
    """How many destinations no scheme could reach. No minimum includes them."""
    outcomes: tuple[MethodOutcome, ...]
    """One for each method."""

    @property
    def any_failed(self) -> bool:
        return any(outcome.min_snr is None for outcome in self.outcomes)


def run_trial(trial: StudyTrial) -> TrialResult:
    if trial.version != __version__:
        raise RunError(f"a worker has relay-testbed {__version__}. Install {trial.version} there.")
    _use_one_thread()
    try:
        reachable = np.flatnonzero(normalise(trial.channels, trial.limits).reachable).tolist()
        outcomes = tuple(_attempt(method, trial, reachable) for method in trial.methods)
    except ValueError as error:  # not one solver's failure, so going on would gain nothing
        raise RunError(f"draw {trial.draw} cannot be run: {error}") from None
    return TrialResult(trial.point, trial.draw, trial.destinations - len(reachable), outcomes)


def _attempt(method: Method, trial: StudyTrial, reachable: list[int]) -> MethodOutcome:
    """The bound is that of the true channels. A scheme solves on its estimate of them."""
    subbands, late_s = trial.channels.subbands, latency_s(method.parameters)
    estimates = (trial.ageing.estimate(c, trial.seed, late_s, k) for k, c in enumerate(subbands))
    known, contexts = zip(*estimates, strict=True)
    solver = solver_of(method, trial.seed)
    started = time.thread_time()
    try:
        if method.name == UPPER_BOUND:
            relaxation = cast(Relaxation, solver(subbands[0], trial.limits))
            return _of_bound(relaxation, time.thread_time() - started)
        weights = call_on_band(cast(Scheme, solver), known, trial.limits, contexts)
        return _of_weights(weights, trial, reachable, time.thread_time() - started)
    except (Exception, SystemExit) as error:
        return MethodOutcome(
            time.thread_time() - started, note=_note(f"{type(error).__name__}: {error}")
        )


def _of_bound(relaxation: Relaxation, cpu_s: float) -> MethodOutcome:
    return MethodOutcome(
        cpu_s,
        relaxation.bound,
        float(rate(relaxation.bound)),
        _note(*relaxation.notes),
        rank=relaxation.rank,
        eigenvalues=tuple(relaxation.eigenvalues.tolist()),
    )


def _of_weights(
    weights: Sequence[Weights], trial: StudyTrial, reachable: list[int], cpu_s: float
) -> MethodOutcome:
    """Rate each subband's `weights` by the formula, whatever their scheme claims for them."""
    whole = Weights.stack(weights)
    check_limits(trial.channels, trial.limits, whole)
    least = float(min(snr(trial.channels, whole)[reachable], default=0.0))
    least = min(least, decoded_snr(trial.channels, whole))
    return MethodOutcome(
        cpu_s,
        least,
        float(rate(least, whole)),
        _note(*notes_of(weights)),
        tuple(whole.history.tolist()) if isinstance(whole, Solution) else (),
        protocol=whole.protocol,
    )


def _note(*notes: str) -> str:
    text = " ".join("; ".join(notes).split())[:_LONGEST_NOTE]
    return printable(text)


@functools.cache
def _use_one_thread() -> None:
    """The workers fill the cores, and the number of threads could change the last digits."""
    threadpool_limits(1)
