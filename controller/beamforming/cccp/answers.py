"""Reading a warm start, and writing an answer. In numpy, that would slow a warm solve."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.cccp.points import A, beam, has_direct_links, set_beam, snr_at
from controller.beamforming.compiled import helper
from controller.beamforming.dense import squared
from controller.beamforming.problem import Problem


class Answers(NamedTuple):
    """Each subband's best weights so far. At first they are its warm start, or zeros."""

    w: Complexes  # (K, 2, R)
    alphas: Complexes  # (K, 3)
    snr: Floats  # (K, M)
    relays: NDArray[np.int64]  # the caller's index of each of the network's relays
    destinations: NDArray[np.int64]  # and of each of its destinations
    source_unit: float  # as in `Normalised`
    relay_units: Complexes


@helper
def read(answers: Answers, k: int, network: Problem, rank: int, z: Floats) -> bool:
    """Set `z` to the weights of subband k, if their α1 is of use. Rank one drops a beam."""
    alpha1, source = answers.alphas[k, 0].real, network.transmitters - 1
    if not 1e-6 < abs(alpha1) / answers.source_unit < 1e6:
        return False
    z.fill(0.0)
    z[A] = (answers.source_unit / alpha1) ** 2
    for j in range(rank):
        for n in range(source):
            w, unit = answers.w[k, j, answers.relays[n]], answers.relay_units[k, j, n]
            set_beam(z, n, j, (w * unit).conjugate() * (1 / squared(unit)))
        set_beam(z, source, j, answers.alphas[k, 1 + j] * (has_direct_links(network) / alpha1))
    return True


@helper
def write(answers: Answers, k: int, network: Problem, z: Floats, got: Floats) -> None:
    """Make `z` the answer for subband k, with the SNRs of what is received from it."""
    answers.w[k].fill(0)
    answers.alphas[k, 0] = alpha1 = answers.source_unit / math.sqrt(z[A])
    for j in range(2):
        for n, r in enumerate(answers.relays):
            answers.w[k, j, r] = (beam(z, n, j) * answers.relay_units[k, j, n]).conjugate()
        answers.alphas[k, 1 + j] = alpha1 * beam(z, network.transmitters - 1, j)
    for m in range(network.destinations):
        answers.snr[k, answers.destinations[m]] = snr_at(network, z, got, m)
