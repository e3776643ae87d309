"""The paper's search: at each point of a grid on the source's power, a bisection on the SNR.

The paper does not print its grid or its brackets. Ours is even in b = α1², and each bracket runs
from an SNR that unsteered relays reach to one that no destination could exceed on its own.
"""

import math

import numpy as np

from controller.beamforming.sdr.program import FINAL_ACCURACY, MAX_B, Candidate, Program

POINTS = 200
PRECISION = 1e-2  # of the SNR

_ACCURACY = 1e-4  # of one feasibility problem


def grid_search(program: Program) -> Candidate:
    """Return a matrix that reaches the highest SNR that a bisection found feasible."""
    snr, b = max((_bisect(program, b), b) for b in MAX_B * (np.arange(POINTS) + 0.5) / POINTS)
    return program.solve(b, FINAL_ACCURACY, target=snr)


def _bisect(program: Program, b: float) -> float:
    low = program.snr(b, np.diag(program.spread(b)).astype(np.complex128)).min()
    amplitudes = 1 / np.sqrt(program.limits(b).max(axis=0))
    high = b * (program.direct + (np.abs(program.steering) @ amplitudes) ** 2).min()
    sample = None
    while high > low * (1 + PRECISION):
        middle = math.sqrt(low * high)
        sample = program.solve(b, _ACCURACY, sample, target=middle)
        low, high = (middle, high) if sample.snr >= middle else (low, middle)
    return float(low)
