"""Max-min beamforming for a multicasting relay network, as plain functions with no I/O.

Read `model` first, then `problem`, `subproblem` and `cccp`. Importing this package loads neither
numba nor cvxpy.
"""

from controller.beamforming.limits import PowerLimits, check_limits, fit_to_limits
from controller.beamforming.model import Channels, Powers, Solution, Weights, powers, rate, snr
from controller.beamforming.schemes import SCHEMES, Scheme, make_scheme, solve, warm_up

__all__ = [
    "SCHEMES",
    "Channels",
    "PowerLimits",
    "Powers",
    "Scheme",
    "Solution",
    "Weights",
    "check_limits",
    "fit_to_limits",
    "make_scheme",
    "powers",
    "rate",
    "snr",
    "solve",
    "warm_up",
]
