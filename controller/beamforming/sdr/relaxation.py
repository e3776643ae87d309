"""The relaxation's optimum, as callers see it: its bound, its rank and its principal beams."""

import math
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from controller.beamforming.arguments import (
    Complexes,
    Floats,
    positive_number,
    require_choice,
    require_type,
)
from controller.beamforming.containers import Channels
from controller.beamforming.limits import PowerLimits
from controller.beamforming.problem import Problem, normalise
from nodes.decibels import from_db, to_db

if TYPE_CHECKING:
    from controller.beamforming.sdr.program import Candidate, Program

SEARCHES = ("branch-and-bound", "grid")
TOLERANCE_DB = 0.01
MIN_TOLERANCE_DB = 1e-3
RANK_THRESHOLD = 1e-4  # of the largest eigenvalue

_KEPT_SNR = from_db(-0.01)  # by the eigenvectors that count towards the rank


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The best covariance of the transmitted beams that a search found, if any rank were allowed.

    `rank` counts the eigenvalues above `RANK_THRESHOLD`. A relay very close to its destination
    needs less power than that, so it also counts any without which the SNR would lose 0.01 dB.
    """

    bound: float  # no weights give a higher minimum SNR. Infinite after a grid, which proves none
    min_snr: float  # of this covariance
    eigenvalues: Floats  # falling, as shares of the largest
    rank: int
    notes: tuple[str, ...]


def upper_bound(
    channels: Channels, limits: PowerLimits, *, tolerance_db: float = TOLERANCE_DB
) -> float:
    """Return a minimum SNR that no weights within `limits` exceed.

    It is proven, and lies at most `tolerance_db` above the optimum of the semidefinite relaxation.
    As in `Solution.min_snr`, destinations that cannot be reached are left out.
    """
    relaxation = relax(channels, limits, tolerance_db=tolerance_db)
    for note in relaxation.notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return relaxation.bound


def relax(
    channels: Channels,
    limits: PowerLimits,
    *,
    tolerance_db: float = TOLERANCE_DB,
    search: str = SEARCHES[0],
) -> Relaxation:
    """Solve the semidefinite relaxation. `search="grid"` is the paper's way, and far slower."""
    require_type("channels", channels, Channels)
    require_type("limits", limits, PowerLimits)
    if channels.rows > 1:
        raise ValueError("channels must be flat: a band has no bound, but each of its subbands has")
    require_choice("search", search, SEARCHES)
    if positive_number("tolerance_db", tolerance_db) < MIN_TOLERANCE_DB:
        raise ValueError(f"tolerance_db must be at least {MIN_TOLERANCE_DB}, not {tolerance_db!r}")
    normalised = normalise(channels, limits)
    if not normalised.reachable.any():
        return Relaxation(0.0, 0.0, np.empty(0), 0, ())
    return optimise(normalised.problem, search, tolerance_db)[0]


def optimise(
    problem: Problem, search: str, tolerance_db: float = TOLERANCE_DB
) -> tuple[Relaxation, "Program", float, Complexes]:
    """Return also the program, the best b, and F with X = F Fᴴ and its strongest column first."""
    from controller.beamforming.sdr.grid import grid_search
    from controller.beamforming.sdr.program import Program
    from controller.beamforming.sdr.search import branch_and_bound

    program, notes = Program(problem), []
    if search == "grid":
        best, bound = grid_search(program), math.inf
    else:
        best, bound = branch_and_bound(program, tolerance_db)
        if not (gap_db := to_db(bound / best.snr)) <= tolerance_db:
            notes.append(f"the relaxation's bound holds, but is tight only to {gap_db:.3g} dB")

    # In units of transmitted amplitude, so that no receiver's gain changes the eigenvalues.
    amplitudes = np.sqrt(program.power_per_unit(best.b))
    values, vectors = np.linalg.eigh(best.covariance * np.outer(amplitudes, amplitudes))
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    factor = vectors * np.sqrt(values) / amplitudes[:, None]
    shares = values / values[0]
    rank = _rank(program, best, shares, factor)
    return Relaxation(bound, best.snr, shares, rank, tuple(notes)), program, best.b, factor


def _rank(program: "Program", best: "Candidate", shares: Floats, factor: Complexes) -> int:
    for rank in range(np.count_nonzero(shares > RANK_THRESHOLD), shares.size):
        kept = factor[:, :rank]
        if program.snr(best.b, kept @ kept.conj().T).min() >= _KEPT_SNR * best.snr:
            return rank
    return shares.size
