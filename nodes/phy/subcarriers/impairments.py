"""What received bursts of many subcarriers were made of, given the symbols that the source sent.

Within an OFDM symbol, a gain that moves leaks each subcarrier into its neighbours, and an echo
beyond the prefix spoils the samples at the symbol's ends. Clipping looks like noise.
"""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy import fft

from nodes.arrays import Reals, Samples, mean_power
from nodes.phy.impairments import Impairments, is_suspicious, settling
from nodes.phy.measurement import equivalent_snr
from nodes.phy.protocols.alamouti import partner
from nodes.phy.subcarriers.noise import split_by_subcarrier
from nodes.phy.waveforms.ofdm import EARLY, Ofdm

_STRETCH = 4  # symbols of each third of a group share their gains, which are 12 in a row in time
_ENDS = 2.5  # prefixes
_SIGMAS = 3.5


def measure_bursts(
    waveform: Ofdm, bursts: Sequence[tuple[Samples, Samples, int, float]], combined: bool
) -> list[Impairments]:
    """Split each burst, given as the arguments of `measure_impairments`.

    The signals are scaled so that their SNRs are the band's equivalent: together if the bursts are
    `combined`, and else on average.
    """
    parts, snrs = zip(*(_split(waveform, *burst) for burst in bursts), strict=True)
    together = np.maximum(np.sum(snrs, axis=0) / (1 if combined else len(snrs)), 0)
    scale = float(equivalent_snr(together) / max(together.mean(), 1e-30))
    scales = [
        scale * snr.mean() * p.noise / p.signal if p.signal > 0 else 0
        for p, snr in zip(parts, snrs, strict=True)
    ]
    return [
        replace(
            p,
            signal=float(p.signal * s),
            wander=float(p.wander * s),
            settling=float(p.settling * s),
        )
        for p, s in zip(parts, scales, strict=True)
    ]


def _split(
    waveform: Ofdm, heard: Samples, u: Samples, beams: int, expected: float
) -> tuple[Impairments, Reals]:
    """Return the band's mean powers, and each subcarrier's SNR over plain noise."""
    count = waveform.subcarriers
    shape = count, -1, 3, 16 // _STRETCH, _STRETCH

    def sums(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.einsum("...tsn->...s", values)[..., None, :, None])

    known = (u != 0).reshape(shape)
    wanted = np.array([u, partner(u)][:beams]).reshape(beams, *known.shape)
    energies, counts = sums(abs(wanted[0]) ** 2), sums(known.astype(np.float32))
    gains = sums(heard.reshape(shape) * wanted.conj()) / energies
    model = np.sum(gains * wanted, axis=0)
    residual = (heard.reshape(shape) * known - model) * np.sqrt(counts / (counts - beams))
    model, residual, known = (each.reshape(count, -1) for each in (model, residual, known))

    each = np.sum(abs(residual) ** 2, axis=1) / known.sum(axis=1)
    rest, pulses = float(each.mean()), split_by_subcarrier(residual[:, known.all(axis=0)]).pulses
    leakage = echoes = 0.0
    if is_suspicious(rest, expected, heard.size):
        leakage, residual = _leakage(waveform, model, residual)
        leakage, echoes = leakage / known.mean(), _echoes(waveform, residual) / known.mean()
    noise = max(rest - pulses - leakage - echoes, rest / 1000, 1e-30)

    gains = gains.reshape(beams, count, -1)
    from_noise = beams * each * np.mean(1 / energies.reshape(count, -1), axis=1)
    signals = np.sum(np.mean(abs(gains) ** 2, axis=2), axis=0) - from_noise
    steady = np.sum(abs(gains.mean(axis=2)) ** 2, axis=0) - from_noise / gains.shape[2]
    settles = settling(gains.reshape(beams * count, -1)) / count
    powers = signals.mean(), np.mean(signals - steady), noise, leakage + echoes, 0, pulses, settles
    freedom = known.sum(axis=1) * (1 - beams / counts.mean())
    snrs = signals / np.maximum(each * (noise / max(rest, 1e-30)), 1e-30) * (1 - 0.5 / freedom)
    return Impairments(*map(float, (*powers, leakage, echoes))), snrs


def _leakage(waveform: Ofdm, model: Samples, residual: Samples) -> tuple[float, Samples]:
    """Fit the gain's slope and bend in each OFDM symbol. Return their power, and the rest."""
    samples, ramp = _in_time(waveform, model), _place_in_fft(waveform) / waveform.fft_size - 0.5
    noise, taken, terms = mean_power(residual), 0.0, 0
    for change in (ramp, ramp**2 - 1 / 12):
        shape = fft.fft(samples * change[:, None].astype(np.float32), axis=0)[waveform.bins]
        energies = np.maximum(np.sum(abs(shape) ** 2, axis=0), 1e-30)
        amounts = np.sum(residual * shape.conj(), axis=0) / energies
        residual = residual - amounts * shape
        taken, terms = taken + float(abs(amounts) ** 2 @ energies), terms + amounts.size
    by_chance = terms * mean_power(residual) / (1 - terms / residual.size)
    is_clear = taken - by_chance > _SIGMAS * math.sqrt(terms) * noise
    return (taken - by_chance) / residual.size * is_clear, residual


def _echoes(waveform: Ofdm, residual: Samples) -> float:
    """Return by how much the residual is louder at both ends of the FFT than in its middle.

    An early path spoils the end and a late one the start, and a relay's conjugate swaps them.
    """
    powers = np.mean(abs(_in_time(waveform, residual)) ** 2, axis=1)
    from_the_ends = waveform.fft_size / 2 - abs(_place_in_fft(waveform) - waveform.fft_size / 2)
    ends = from_the_ends < min(_ENDS * waveform.prefix, waveform.fft_size / 4)
    share = 1 - powers[~ends].mean() / max(powers.mean(), 1e-30)
    chance = _SIGMAS * math.sqrt(ends.mean() / (1 - ends.mean()) / residual.size)
    return float(share * mean_power(residual)) if share > chance else 0.0


def _in_time(waveform: Ofdm, rows: Samples) -> Samples:
    bins = np.zeros((waveform.fft_size, rows.shape[1]), np.complex64)
    bins[waveform.bins] = rows
    return np.asarray(fft.ifft(bins, axis=0, overwrite_x=True))


def _place_in_fft(waveform: Ofdm) -> Reals:
    """Return where each sample of `_in_time` lay in the receiver's FFT, which begins early."""
    return (np.arange(waveform.fft_size) + EARLY * waveform.prefix + 0.5) % waveform.fft_size
