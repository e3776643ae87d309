"""The SNRs and the powers as functions of the variables of `amplitudes`, with their gradients.

With T_r = α1² |f_r|² + 1, the beams V_r = α1 u_r / √T_r and V_source = u_source give

    SNR_j = α1² |d_j|² + ‖q_j V‖² / N_j        N_j = 1 + Σr |g_jr|² ‖u_r‖² / T_r
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.amplitudes import Links
from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.compiled import helper, reduction
from controller.beamforming.dense import dot, squared


class Received(NamedTuple):
    snr: Floats  # (K, J)
    beams: Complexes  # (K, 2, J) q_j V
    noise: Floats  # (K, J) N_j


@helper
def receive(links: Links, x: Floats) -> Received:
    transmitters, receivers, _, steering, noise_gain, direct, relay_snr = links.problem
    snr, noise = np.zeros(direct.shape), np.ones(direct.shape)
    h = np.zeros((len(snr), 2, receivers), np.complex128)
    for k in range(len(snr)):
        alpha1 = x[_at(links, k, transmitters)]
        for n in range(transmitters):
            first, second = _sent(links, x, k, n)
            if n < transmitters - 1:
                heard = alpha1**2 * relay_snr[k, n] + 1
                gain = (squared(first) + squared(second)) / heard
                for j in range(np.uint64(receivers)):
                    noise[k, j] += noise_gain[k, n, j] * gain
                signal = alpha1 / math.sqrt(heard)
                first, second = first * signal, second * signal
            for j in range(np.uint64(receivers)):
                h[k, 0, j] += steering[k, n, j] * first
                h[k, 1, j] += steering[k, n, j] * second
        for j in range(np.uint64(receivers)):
            relayed = (squared(h[k, 0, j]) + squared(h[k, 1, j])) / noise[k, j]
            snr[k, j] = alpha1**2 * direct[k, j] + relayed
    return Received(snr, h, noise)


@helper
def set_gradient(links: Links, x: Floats, got: Received, by_snr: Floats, out: Floats) -> None:
    """Set `out` to the gradient of Σ by_snr ∘ SNR, where `by_snr` is (K, J)."""
    transmitters, receivers, _, steering, noise_gain, direct, relay_snr = links.problem
    by_beam, by_noise = np.zeros((2, receivers), np.complex128), np.zeros(receivers)
    for k in range(len(by_snr)):
        for j in range(np.uint64(receivers)):
            share, h1, h2 = by_snr[k, j] / got.noise[k, j], got.beams[k, 0, j], got.beams[k, 1, j]
            by_beam[0, j], by_beam[1, j] = 2 * share * h1, 2 * share * h2
            by_noise[j] = -share * (squared(h1) + squared(h2)) / got.noise[k, j]
        last = _at(links, k, transmitters)
        alpha1 = x[last]
        out[last] = 2 * alpha1 * dot(by_snr[k], direct[k])
        for n in range(transmitters):
            by_first, by_second = _correlate(steering[k, n], by_beam)
            if n < transmitters - 1:
                first, second = _sent(links, x, k, n)
                heard = alpha1**2 * relay_snr[k, n] + 1
                by_power = 2 * dot(noise_gain[k, n], by_noise) / heard
                along = (by_first.conjugate() * first + by_second.conjugate() * second).real
                quieter = (squared(first) + squared(second)) * alpha1 * relay_snr[k, n]
                out[last] += (along / math.sqrt(heard) - by_power * quieter) / heard
                signal = alpha1 / math.sqrt(heard)
                by_first = signal * by_first + by_power * first
                by_second = signal * by_second + by_power * second
            i, scale = _at(links, k, n), links.scales[k, n]
            out[i], out[i + 1] = scale * by_first.real, scale * by_first.imag
            out[i + 2], out[i + 3] = scale * by_second.real, scale * by_second.imag


@helper
def penalise(links: Links, x: Floats, stiffness: float, gradient: Floats) -> float:
    """Return ½ stiffness Σ (each limit's excess)², and take its gradient from `gradient`."""
    (subbands, transmitters), shares = links.scales.shape, links.problem.shares
    power, prices = np.zeros(transmitters), np.zeros(transmitters)
    for k in range(subbands):
        for n in range(transmitters):
            first, second = _sent(links, x, k, n)
            power[n] += (squared(first) + squared(second)) / subbands
        power[-1] += x[_at(links, k, transmitters)] ** 2 / subbands
    power[-1] *= 2

    penalty = 0.0
    for limit in range(shares.shape[0]):
        excess = max(dot(shares[limit], power) - 1, 0.0)
        penalty += stiffness * excess**2 / 2
        for n in range(transmitters):
            prices[n] += stiffness * excess * shares[limit, n] / subbands
    prices[-1] *= 2

    for k in range(subbands):
        for n in range(transmitters):
            for i in range(_at(links, k, n), _at(links, k, n + 1)):
                gradient[i] -= 2 * prices[n] * links.scales[k, n] ** 2 * x[i]
        last = _at(links, k, transmitters)
        gradient[last] -= 2 * prices[-1] * x[last]
    return penalty


@helper
def hold_source(links: Links, gradient: Floats) -> None:
    """Remove from `gradient` what would change α3 or α4, or make α1 differ between subbands."""
    subbands, transmitters = links.scales.shape
    mean = 0.0
    for k in range(subbands):
        mean += gradient[_at(links, k, transmitters)] / subbands
    for k in range(subbands):
        last = _at(links, k, transmitters)
        gradient[last - 4 : last].fill(0.0)
        gradient[last] = mean


@helper
def _at(links: Links, k: int, n: int) -> int:
    """Return where transmitter n's variables begin in subband k. α1 follows the last one's."""
    return int(k * (4 * links.scales.shape[1] + 1) + 4 * n)


@helper
def _sent(links: Links, x: Floats, k: int, n: int) -> tuple[complex, complex]:
    """Return u_n in subband k."""
    i, scale = _at(links, k, n), links.scales[k, n]
    return scale * complex(x[i], x[i + 1]), scale * complex(x[i + 2], x[i + 3])


@reduction
def _correlate(steering: Complexes, beams: Complexes) -> tuple[complex, complex]:
    """Return beams @ steering*."""
    first = second = 0j
    for j in range(np.uint64(steering.size)):
        first += steering[j].conjugate() * beams[0, j]
        second += steering[j].conjugate() * beams[1, j]
    return first, second
