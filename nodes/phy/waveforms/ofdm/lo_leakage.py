"""Taking other radios' LOs off the subcarriers.

A relay sends on the source's carrier, but its LO leaks at its own. That tone lies ν spacings beside
the empty subcarrier, and puts (1 − z^ν) / (1 − z^(ν − k)) times as much on subcarrier k as on the
empty one, with z = exp(2πj / FFT size). The empty one holds no signal, and so shows each tone.
"""

import math

import numpy as np
from scipy import fft

from nodes.arrays import Samples, centred, mean_power
from nodes.phy.impairments import energy
from nodes.phy.waveforms.ofdm.numerology import Numerology

_MOST_TONES = 6
_PADDING = 8
_OVER_MEDIAN = 30.0  # which noise reaches at one frequency in 10⁹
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
    count, rest, tones = empty.size, centred(empty), empty[:0]
    times, columns, found = np.arange(count) - count / 2, [np.ones(count)], list[float]()
    while len(found) < _MOST_TONES and mean_power(rest) > least:
        powers = abs(fft.fft(rest, _PADDING * count)) ** 2
        at, middle = int(powers.argmax()), powers.size // 2
        if powers[at] <= max(_OVER_MEDIAN * np.partition(powers, middle)[middle], least * count**2):
            break
        before, peak, after = powers.take([at - 1, at, at + 1], mode="wrap").tolist()
        place = at + (after - before) / (2 * (2 * peak - before - after))
        turns = math.remainder(place / powers.size, 1)
        if any(abs(math.remainder(turns - other, 1)) < 1 / count for other in found):
            break
        found.append(turns)
        columns += [tone := np.exp(2j * np.pi * turns * times), tone * times / count]
        basis = np.array(columns)
        parts = basis * np.linalg.solve(basis.conj() @ basis.T, basis.conj() @ empty)[:, None]
        rest, tones = empty - parts.sum(axis=0), (parts[1::2] + parts[2::2]).astype(np.complex64)
    return found, tones
