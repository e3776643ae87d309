"""Refusing numbers that are in another unit than their heading or their array's name says.

Real gains occur, and so do gains far above 1 where a file is scaled to a noise of 1. So each test
asks for more than either of these.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Reals
from nodes.decibels import to_db
from testbed.errors import InputError

_LEAST_PATH_LOSS_DB = 25.0  # of antennas that are one or two wavelengths apart
_MOST_PATH_LOSS_DB = 300.0
_IMPOSSIBLE_SNR_DB = 110.0  # of the weakest link, for a unit of power
_LEAST_DECIBELS = 3.0
_OUT_OF_SCALE_DB = 80.0
_ENOUGH_PHASES = 6


def check_amplitudes(arrays: Mapping[str, NDArray[Any]], noise: float) -> None:
    """Refuse real arrays that hold decibels, or something that is no gain at all."""
    present = {name: array[abs(array) > 0] for name, array in arrays.items()}
    present = {name: array.astype(complex) for name, array in present.items() if array.size}
    real = {name: array.real for name, array in present.items() if not array.imag.any()}
    if real and len(real) == len(present):
        values = np.concatenate([*real.values()])
        if values.size > 2 and values.max() < 0 and np.median(values) < -_LEAST_DECIBELS:
            raise InputError(
                f"the gains are real and go from {_span(values)}, so they look like decibels. "
                "Give amplitudes: 10 ** (dB / 20), times exp(1j * phase)"
            )
        if _is_path_loss(values, to_db(values.min() ** 2 / noise)):
            raise InputError(
                f"the gains are real and go from {_span(values)}, so they look like path loss in "
                "decibels. Give amplitudes, 10 ** (-dB / 20), or else the noise that they go with"
            )
    for name, values in real.items():
        others = [abs(array).max() for other, array in present.items() if other != name]
        least = abs(values).min()
        if others and least > 1 and 2 * to_db(least / max(others)) > _OUT_OF_SCALE_DB:
            raise InputError(
                f"{name} is real and goes from {_span(values)}, while no other link is above "
                f"{max(others):.3g}. So it holds no amplitudes. Save the links under f, g and d"
            )


def check_decibels(gains_db: Reals, noise: float) -> None:
    """Refuse a column of gains that holds path loss."""
    if _is_path_loss(gains_db, gains_db.min() - to_db(noise)):
        raise InputError(
            f"gain_db goes from {_span(gains_db)} dB, which looks like path loss. Turn its sign, "
            "or if these are gains, give the noise that they go with"
        )


def check_radians(phases: Reals) -> None:
    """Refuse degrees. A sum of two phases is within two turns, and a path's is often far more."""
    if 2 * math.tau < abs(phases).max() <= 360:
        raise InputError(
            f"phase_rad goes from {_span(phases)}, which looks like degrees. Name the column "
            "phase_deg, or if these are radians, write rad after one of them"
        )


def check_degrees(phases: Reals) -> None:
    """Refuse radians: many phases with decimals that spread over half a turn, and not over one."""
    fine = np.count_nonzero(phases.round(1) != phases)
    within_a_turn = np.ptp(phases) <= math.tau and abs(phases).max() <= math.tau
    if fine >= _ENOUGH_PHASES and np.ptp(phases) > math.pi and within_a_turn:
        raise InputError(
            f"phase_deg goes from {_span(phases)}, which looks like radians. Name the column "
            "phase_rad, or if these are degrees, write deg after one of them"
        )


def _is_path_loss(values: Reals, least_snr_db: float) -> bool:
    in_range = values.min() >= _LEAST_PATH_LOSS_DB and values.max() <= _MOST_PATH_LOSS_DB
    return bool(in_range and least_snr_db > _IMPOSSIBLE_SNR_DB)


def _span(values: Reals) -> str:
    return f"{values.min():.4g} to {values.max():.4g}"
