"""The shapes of impairments on many subcarriers.

Within an OFDM symbol, a gain that moves leaks each subcarrier into its neighbours, and an echo
beyond the prefix spoils the samples at the symbol's ends. Clipping looks like noise.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from msgspec.structs import replace
from scipy import fft

from nodes.arrays import Reals, Samples, mean_power
from nodes.phy.burst import BurstLayout
from nodes.phy.impairments import BlockFit, HeardBurst, Impairments
from nodes.phy.measurement import equivalent_snr
from nodes.phy.waveforms.ofdm.noise import split_by_subcarrier
from nodes.phy.waveforms.ofdm.numerology import EARLY, PERIOD, Numerology, places_in_time

_STEADY = 2 * PERIOD  # OFDM symbols that share their gains
_ENDS = 2.5  # prefixes
_SIGMAS = 3.5


def measure_impairments(
    layout: BurstLayout, bursts: Sequence[HeardBurst], combined: bool
) -> list[Impairments]:
    """The signals are scaled so that their SNRs are the band's equivalent.

    That holds for their sum if the bursts are `combined`, and else for their mean.
    """
    parts, snrs = zip(*(_split(layout, burst) for burst in bursts), strict=True)
    together = np.maximum(np.sum(snrs, axis=0) / (1 if combined else len(snrs)), 0)
    scale = float(equivalent_snr(together) / max(together.mean(), 1e-30))
    return [_at_snr(each, scale * float(snr.mean())) for each, snr in zip(parts, snrs, strict=True)]


def _at_snr(parts: Impairments, snr: float) -> Impairments:
    factor = snr * parts.noise / parts.signal if parts.signal > 0 else 0.0
    signal, wander, settling = parts.signal * factor, parts.wander * factor, parts.settling * factor
    return replace(parts, signal=signal, wander=wander, settling=settling)


def _split(layout: BurstLayout, burst: HeardBurst) -> tuple[Impairments, Reals]:
    """Return the band's mean powers, and each subcarrier's SNR over plain noise."""
    waveform = cast(Numerology, layout.waveform)
    count, in_time = waveform.subcarriers, np.argsort(places_in_time(layout.groups))
    heard, u = (each.reshape(count, -1).take(in_time, 1) for each in (burst.symbols, burst.sent))
    fit = BlockFit.of(heard.reshape(count, -1, _STEADY), u.reshape(count, -1, _STEADY), burst.beams)
    known, unfitted = u != 0, np.sqrt(1 + burst.beams / fit.freedom, dtype=np.float32)
    residual = (fit.residual * unfitted[..., None]).reshape(count, -1)

    each = np.sum(abs(residual) ** 2, axis=1) / known.sum(axis=1)
    rest, pulses = float(each.mean()), split_by_subcarrier(residual[:, known.all(axis=0)]).pulses
    leakage = echoes = 0.0
    if burst.is_suspicious(rest):
        model = heard * known - fit.residual.reshape(count, -1)
        leakage, residual = _leakage(waveform, model, residual)
        leakage, echoes = leakage / known.mean(), _echoes(waveform, residual) / known.mean()
    noise = max(rest - pulses - leakage - echoes, rest / 1000, 1e-30)

    signals, wander, settling = fit.signal(each)
    powers = signals.mean(), wander, noise, leakage + echoes, 0, pulses, settling, leakage, echoes
    plain = np.maximum(each * (noise / max(rest, 1e-30)), 1e-30)
    return Impairments(*map(float, powers)), signals / plain * (1 - 0.5 / fit.freedom.sum(axis=1))


def _leakage(waveform: Numerology, model: Samples, residual: Samples) -> tuple[float, Samples]:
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
    return (taken - by_chance) / residual.size if is_clear else 0.0, residual


def _echoes(waveform: Numerology, residual: Samples) -> float:
    """Return by how much the residual is louder at both ends of the FFT than in its middle.

    An early path spoils the end and a late one the start, and a relay's conjugate swaps them.
    """
    powers = np.mean(abs(_in_time(waveform, residual)) ** 2, axis=1)
    from_the_ends = waveform.fft_size / 2 - abs(_place_in_fft(waveform) - waveform.fft_size / 2)
    ends = from_the_ends < min(_ENDS * waveform.prefix, waveform.fft_size / 4)
    share = 1 - powers[~ends].mean() / max(powers.mean(), 1e-30)
    chance = _SIGMAS * math.sqrt(ends.mean() / (1 - ends.mean()) / residual.size)
    return float(share * mean_power(residual)) if share > chance else 0.0


def _in_time(waveform: Numerology, rows: Samples) -> Samples:
    bins = np.zeros((waveform.fft_size, rows.shape[1]), np.complex64)
    bins[waveform.bins] = rows
    return np.asarray(fft.ifft(bins, axis=0, overwrite_x=True))


def _place_in_fft(waveform: Numerology) -> Reals:
    """Return where each sample of `_in_time` lay in the receiver's FFT, which begins early."""
    return (np.arange(waveform.fft_size) + EARLY * waveform.prefix + 0.5) % waveform.fft_size
