"""Max-min beamforming for a multicasting relay network, as plain functions with no I/O.

Read `model` first, then `problem` and `cccp`; `sdr` has the upper bound. Importing
this package loads none of numba, scipy and cvxpy.
"""

from controller.beamforming.band import (
    band_powers,
    call_on_band,
    check_band_limits,
    equivalent_snr,
    fit_band_to_limits,
)
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import ChannelError, Context, PastFrame, call_scheme
from controller.beamforming.limits import PowerLimits, check_limits, fit_to_limits
from controller.beamforming.model import Powers, powers, rate, snr, subcarrier_snr
from controller.beamforming.schemes import SCHEMES, Scheme, make_scheme, solve, warm_up
from controller.beamforming.sdr.relaxation import Relaxation, relax, upper_bound

__all__ = [
    "SCHEMES",
    "ChannelError",
    "Channels",
    "Context",
    "PastFrame",
    "PowerLimits",
    "Powers",
    "Relaxation",
    "Scheme",
    "Solution",
    "Weights",
    "band_powers",
    "call_on_band",
    "call_scheme",
    "check_band_limits",
    "check_limits",
    "equivalent_snr",
    "fit_band_to_limits",
    "fit_to_limits",
    "make_scheme",
    "powers",
    "rate",
    "relax",
    "snr",
    "solve",
    "subcarrier_snr",
    "upper_bound",
    "warm_up",
]
