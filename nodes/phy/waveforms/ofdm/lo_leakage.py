"""Taking other radios' LOs off the subcarriers.

A relay sends on the source's carrier, but its LO leaks at its own. That tone lies ν spacings beside
the empty subcarrier, and puts (1 − z^ν) / (1 − z^(ν − k)) times as much on subcarrier k as on the
empty one, with z = exp(2πj / FFT size). The empty one holds no signal, and so shows each tone.
"""

import math

import numpy as np
from scipy.fftpack import fft

from nodes.arrays import Samples, centred, energy, mean_power
from nodes.phy.waveforms.ofdm.numerology import Numerology

_MOST_TONES = 6
_PADDING = 4
_OVER_NOISE = 6.0  # over its median, in one OFDM symbol. A weaker tone costs about 0.1 dB
_NEGLIGIBLE = 0.005  # of a subcarrier's power
_ALIASES = np.array([0, -1, 1])
_ALIAS_DOUBT = 6.0  # times what the signal adds to a fit by chance


def remove_lo_leakage(waveform: Numerology, empty: Samples, rows: Samples) -> None:
    """Subtract from `rows`, (OFDM symbols, K), the tones that the `empty` subcarrier shows."""
    power, step = mean_power(rows), 2j * np.pi / waveform.fft_size
    for turns, tone in zip(*_tones(empty, _NEGLIGIBLE * power), strict=True):
        # One value in each OFDM symbol leaves whole turns open. The subcarriers decide.
        spacings = (turns + _ALIASES[:, None]) * waveform.fft_size / waveform.ticks(1)
        shapes = np.expm1(step * spacings) / np.expm1(step * (spacings - waveform.bins))
        misfits = np.sum(abs(tone.conj() @ rows / energy(tone) - shapes) ** 2, axis=1)
        misfits[1:] += _ALIAS_DOUBT * power / energy(tone)
        rows -= tone[:, None] * shapes[misfits.argmin()].astype(np.complex64)


def _tones(empty: Samples, least: float) -> tuple[list[float], Samples]:
    """Return each tone's turns in an OFDM symbol, and its values. A constant leaks nowhere.

    They are fitted together, each with a slope that takes up the error in its frequency.
    """
    count, rest, tones, found = empty.size, centred(empty), empty[:0], list[float]()
    while len(found) < _MOST_TONES and mean_power(rest) > least:
        powers = abs(fft(rest, _PADDING * count)) ** 2
        at, middle = int(powers.argmax()), powers.size // 2
        power = float(powers[at]) / count**2
        if power <= least or power * count <= _OVER_NOISE * np.partition(powers, middle)[middle]:
            break
        before, peak, after = powers.take([at - 1, at, at + 1], mode="wrap").tolist()
        place = at + (after - before) / (2 * (2 * peak - before - after))
        turns = math.remainder(place / powers.size, 1)
        if any(abs(math.remainder(turns - other, 1)) < 1 / count for other in found):
            break
        found.append(turns)
        times = np.arange(count) / count - 0.5
        steady = np.exp(2j * np.pi * count * np.outer(found, times))
        basis = np.concatenate([steady, steady * times, np.ones((1, count))])
        parts = basis * np.linalg.solve(basis.conj() @ basis.T, basis.conj() @ empty)[:, None]
        rest, tones = empty - parts.sum(axis=0), parts[: len(found)] + parts[len(found) : -1]
    return found, tones.astype(np.complex64)
