"""A burst's gains and noise on every subcarrier, from its own pilots as the relays forwarded them.

The gains jump where the weights do, so each subband is fitted alone: by polynomials in frequency
and time, of the degrees that predict best. No period gets gains from its own pilots.
"""

from functools import lru_cache

import numpy as np

from nodes.arrays import Reals, Samples, phase_only
from nodes.phy.waveforms.ofdm.noise import pooled
from nodes.phy.waveforms.ofdm.numerology import PERIODS_IN_BLOCK, Numerology

_LEAST_PRIOR = 0.1  # a term's power over its noise


def fit_pilots(
    waveform: Numerology, heard: Samples, basis: Samples, width: int
) -> tuple[Samples, Reals]:
    """See `Waveform`. Every symbol gets gains of its own, and every subcarrier its noise."""
    shape = waveform.subcarriers // width, width, -1, 2
    pairs, sent = heard.reshape(shape), basis.reshape(len(basis), *shape)
    products = pairs * sent.conj()
    raw = (products[..., 0] + products[..., 1]) / 2
    periods = raw.shape[-1]
    rough = pooled(np.mean(abs(np.diff(raw)) ** 2, axis=(0, 3)), len(raw) * periods / 2)
    common = np.einsum("bgw,bgwt->t", raw.mean(axis=-1).conj() / rough, raw)
    turn = phase_only(common)
    gains, leverage = _smooth(raw * turn.conj(), rough / 2)
    gains *= turn
    residual = pairs - np.sum(gains[..., None] * sent, axis=0)
    from_the_gains = len(raw) / 2 * np.mean(leverage / (1 - leverage), axis=-1)
    noise = pooled(np.mean(abs(residual) ** 2, axis=(2, 3)) / (1 + from_the_gains), 2 * periods)
    in_a_third = gains.reshape(len(raw), -1, PERIODS_IN_BLOCK).astype(np.complex64).repeat(2, -1)
    return np.tile(in_a_third, 3), noise.astype(float).repeat(periods // PERIODS_IN_BLOCK)


def _smooth(raw: Samples, variance: Reals) -> tuple[Samples, Reals]:
    """Return each value of `raw`, (B, G, W, T), as the others predict it, and its leverage.

    The degrees are those of Mallows's Cp: each term must explain twice the noise that it takes in.
    A narrow subband has few pilots, so each term in frequency is also shrunk as in Wiener's filter,
    by the power that it has over all subbands.
    """
    across, along = _polynomials(raw.shape[2]), _polynomials(raw.shape[3])
    along = along[:, : len(along) // 2]
    in_time = raw @ along
    powers = np.mean(abs(across.T @ in_time) ** 2 / variance.mean(axis=1)[:, None, None], (0, 1))
    merit = (powers - 2).cumsum(axis=0).cumsum(axis=1)
    in_frequency, of_time = np.unravel_index(merit.argmax(), merit.shape)
    across, along = across[:, : in_frequency + 1], along[:, : of_time + 1]
    prior = np.maximum(powers[: in_frequency + 1, 0] - 1, _LEAST_PRIOR)
    weighted = across.T * (variance.mean(axis=1, keepdims=True) / variance)[:, None, :]
    solver = np.linalg.solve(weighted @ across + np.diag(1 / prior), weighted)
    fitted = across @ (solver @ in_time[..., : of_time + 1]) @ along.T
    leverage = np.einsum("wp,gpw->gw", across, solver)[..., None] * np.sum(along**2, axis=1)
    return (fitted - leverage * raw) / (1 - leverage), leverage


@lru_cache(maxsize=8)
def _polynomials(points: int) -> Reals:
    """Return orthonormal columns of rising degree."""
    places = np.linspace(-1, 1, points)
    return np.asarray(np.linalg.qr(np.polynomial.chebyshev.chebvander(places, points - 1))[0])
