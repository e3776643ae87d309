"""Between symbols and samples: OFDM with a cyclic prefix, around an empty subcarrier at the LO."""

import math
from typing import cast

import numpy as np
from scipy import fftpack as fft
from scipy.fft import next_fast_len

from nodes.arrays import Samples, phasors
from nodes.phy.burst import BurstLayout
from nodes.phy.resampling import stretched_ifft
from nodes.phy.waveforms.modem import Modem
from nodes.phy.waveforms.ofdm.lo_leakage import remove_lo_leakage
from nodes.phy.waveforms.ofdm.numerology import (
    EARLY,
    PERIOD,
    PERIODS_IN_BLOCK,
    REACH,
    SKIRT,
    Numerology,
    places_in_time,
)

_KAISER_BETA = 5.65  # for 60 dB
_NEGLIGIBLE = 0.003  # radians


class OfdmModem(Modem):
    """A *spectrum* here is the FFT of a whole window, which only a search needs."""

    def __init__(self, layout: BurstLayout, tuning_error: float, carrier: float) -> None:
        waveform = cast(Numerology, layout.waveform)
        super().__init__(layout, waveform.offset, tuning_error, carrier)
        self.waveform, self.frequencies = waveform, waveform.frequencies
        self.spectrum_size, self.spectrum_step = next_fast_len(layout.window), 1.0
        self.period_ticks, self._half = waveform.ticks(PERIOD), waveform.subcarriers // 2
        self._places = places_in_time(layout.groups)
        self._in_time = np.argsort(self._places)
        self.times = (self._places + 0.5) * waveform.ticks(1) - layout.burst / 2
        self._sidelobes = _high_pass(waveform.band[1] - SKIRT / 2)

    def modulate(
        self, symbols: Samples, tick: int, delay: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        return self._up(self._envelope(symbols, delay, cfo), tick, cfo)

    def demodulate(
        self, window: Samples, tick: int, arrival: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        return self._symbols(self._down(window, tick, cfo), arrival, cfo)

    def period_sums(self, products: Samples) -> Samples:
        parts = products.reshape(-1, self.layout.groups, 3, 2 * PERIODS_IN_BLOCK)
        pairs = parts[:, :, 0] + parts[:, :, 1] + parts[:, :, 2]
        return np.asarray(pairs[..., 0::2] + pairs[..., 1::2]).reshape(len(parts), -1)

    def levelled(self, symbols: Samples, cfo: float) -> Samples:
        return np.asarray(self.rows(symbols) * phasors(-cfo * self.times)).ravel()

    def spectrum(self, window: Samples, tick: int, cfo: float = 0.0) -> Samples:
        bins = fft.fft(self._down(window, tick, cfo), self.spectrum_size)
        if stretch := cfo / self._radio_frequency:
            centre, band = self.layout.window / 2, self.waveform.band[1]
            bins = fft.fft(stretched_ifft(bins, stretch, centre, band, _NEGLIGIBLE))
        return np.asarray(fft.fftshift(bins))

    def template(self, symbols: Samples) -> Samples:
        envelope = self._envelope(symbols, 0.0, 0.0)
        return np.asarray(fft.fftshift(fft.fft(envelope, self.spectrum_size)))

    def symbols(self, spectrum: Samples, arrival: float) -> Samples:
        return self._symbols(fft.ifft(fft.ifftshift(spectrum)), arrival, 0.0)

    def _envelope(self, symbols: Samples, delay: float, cfo: float) -> Samples:
        """Return the window at baseband.

        Sidelobes arise only where one OFDM symbol meets the next, so only there is it filtered.
        """
        size, prefix, half = self.waveform.fft_size, self.waveform.prefix, self._half
        whole = round(delay)
        rows = self.rows(symbols).T[self._in_time] * self._delays(delay - whole, cfo)
        rows *= size / math.sqrt(2 * half)
        bins = np.zeros((len(rows), size), np.complex64)
        bins[:, -half:], bins[:, 1 : half + 1] = rows[:, :half], rows[:, half:]
        bodies = fft.ifft(bins, overwrite_x=True)
        envelope, start = np.zeros(self.layout.window, np.complex64), self.layout.margin + whole
        burst = envelope[start : start + self.layout.burst].reshape(len(rows), -1)
        burst[:, :prefix], burst[:, prefix:] = bodies[:, -prefix:], bodies
        joins = start + (size + prefix) * np.arange(len(rows) + 1)[:, None]
        near = joins + np.arange(-2 * REACH, 2 * REACH)
        envelope[near[:, REACH:-REACH]] -= envelope[near] @ self._sidelobes
        return envelope

    def _symbols(self, envelope: Samples, arrival: float, cfo: float) -> Samples:
        size, prefix, half = self.waveform.fft_size, self.waveform.prefix, self._half
        layout, body = self.layout, self.layout.margin + arrival + prefix
        start = round(body - EARLY * prefix)
        pieces = envelope[start : start + layout.burst]
        if start < 0 or pieces.size < layout.burst:  # a search may look past the margin
            pieces = np.roll(envelope, -start)[: layout.burst]
        bins = fft.fft(pieces.reshape(-1, size + prefix)[:, :size])
        rows = np.concatenate([bins[:, -half:], bins[:, 1 : half + 1]], axis=1)
        remove_lo_leakage(self.waveform, bins[:, 0], rows)
        rows *= self._delays(body - start, cfo).conj() * np.float32(math.sqrt(2 * half) / size)
        return np.asarray(rows[self._places].T.ravel())

    def _delays(self, delay: float, cfo: float) -> Samples:
        """Return the factors that delay each OFDM symbol, on a sample clock as far off as `cfo`."""
        stretch = cfo / self._radio_frequency
        if abs(stretch) * self.layout.burst < _NEGLIGIBLE:
            return phasors(-delay * self.frequencies)
        delays = (delay - stretch * self.times[self._in_time]).astype(np.float32)
        return phasors(np.multiply.outer(-delays, self.frequencies.astype(np.float32)))


def _high_pass(cut_off: float) -> Samples:
    """Return the matrix that filters 4·`REACH` samples into the middle half of them."""
    lags = np.arange(-REACH, REACH + 1)
    taps = (lags == 0) - 2 * cut_off * np.sinc(2 * cut_off * lags) * np.kaiser(
        lags.size, _KAISER_BETA
    )
    columns = [np.pad(taps, (n, 2 * REACH - 1 - n)) for n in range(2 * REACH)]
    return np.array(columns, np.complex64).T
