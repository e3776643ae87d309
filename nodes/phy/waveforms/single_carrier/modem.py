"""Between symbols and samples: root-raised-cosine pulses at an offset from the carrier.

The pulse is applied to a whole window in the frequency domain. That makes it exact, with no
truncation, makes any delay a phase ramp, and leaves nothing at all of the carrier, where the LO
leaks. The offset is phased from absolute ticks, so a link has one phase in every cycle, and
moving a burst's envelope does not turn it.

One oscillator drives a radio's carrier and its samples. So a carrier offset also stretches a burst,
by cfo over the signal's radio frequency, and the modem applies or removes both.
"""

import cmath
import math
from typing import ClassVar, cast

import numpy as np
from msgspec import Struct
from scipy.fftpack import fft, fftshift, ifft, ifftshift

from nodes.arrays import Reals, Samples, row_sums, tone
from nodes.kernels import kernel
from nodes.phy.burst import BLOCK, BurstLayout
from nodes.phy.resampling import largest_turn, stretched_ifft
from nodes.phy.waveforms.modem import Modem

_NEGLIGIBLE = 0.01  # radians at the band's edge and a window's ends: −52 dB of the whole burst


class Pulse(Struct, frozen=True, kw_only=True):
    """A single carrier's settings."""

    subcarriers: ClassVar[int] = 1

    samples_per_symbol: int = 4
    roll_off: float = 0.35
    offset: float = 0.2
    """The signal's distance from the carrier, as a share of the sample rate."""

    @property
    def band(self) -> tuple[float, float]:
        half = (1 + self.roll_off) / self.samples_per_symbol / 2
        return self.offset - half, self.offset + half

    @property
    def frequencies(self) -> Reals:
        return np.zeros(1)

    def ticks(self, symbols: int) -> int:
        return symbols * self.samples_per_symbol

    def ranges(self, margin: int) -> list[tuple[str, float, float, float]]:
        return [
            ("frame.samples_per_symbol", self.samples_per_symbol, 2, 64),
            ("frame.roll_off", self.roll_off, 0.1, 1),
            ("frame.offset", self.offset, -0.5, 0.5),
        ]


class SingleCarrierModem(Modem):
    """A *spectrum* here is a window at baseband after the matched filter, within ± the symbol rate.

    The further methods are the steps that synchronisation and sounding use.
    """

    def __init__(
        self, layout: BurstLayout, tuning_error: float = 0.0, carrier: float = math.inf
    ) -> None:
        waveform = cast(Pulse, layout.waveform)
        super().__init__(layout, waveform.offset, tuning_error, carrier)
        self.waveform, step = waveform, waveform.samples_per_symbol
        self._half_band, self._bins = waveform.band[1] - waveform.offset, layout.window // step
        self.spectrum_size, self.spectrum_step = 2 * self._bins, step / 2
        self.period_ticks = waveform.ticks(BLOCK)
        self.times = (np.arange(layout.symbols, dtype=np.float32) - layout.symbols / 2) * step
        frequencies = np.arange(-self._bins, self._bins) / layout.window  # of a spectrum's bins
        pulse = _root_raised_cosine(frequencies * step, waveform.roll_off)
        self._filter = (pulse / step).astype(np.complex64)
        self._shaper = pulse * step
        self.derivative: Samples = (2j * np.pi * frequencies).astype(np.complex64)
        """The factor on each bin that differentiates in time."""

    def modulate(
        self, symbols: Samples, tick: int, delay: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        envelope = self.envelope(symbols, delay, -cfo / self._radio_frequency)
        return self._up(envelope, tick, cfo)

    def period_sums(self, products: Samples) -> Samples:
        return row_sums(products.reshape(-1, self.layout.groups, BLOCK))

    def levelled(self, symbols: Samples, cfo: float) -> Samples:
        turns = cfo * self.waveform.samples_per_symbol
        return symbols * tone(turns * symbols.size / 2, -turns, symbols.size)

    def envelope(self, symbols: Samples, delay: float = 0.0, stretch: float = 0.0) -> Samples:
        """Return the window that carries `symbols` at baseband."""
        bins = self._shaped(symbols, delay)
        return stretched_ifft(bins, stretch, bins.size / 2, self._half_band, _NEGLIGIBLE)

    def spectrum(self, window: Samples, tick: int, cfo: float = 0.0) -> Samples:
        spectrum = self.matched(self._down(window, tick, cfo))
        stretch = cfo / self._radio_frequency
        if largest_turn(stretch, self.layout.window, self._half_band) <= _NEGLIGIBLE:
            return spectrum
        band = self._half_band * self.layout.window / spectrum.size
        steady = stretched_ifft(ifftshift(spectrum), stretch, self._bins, band, _NEGLIGIBLE)
        return np.asarray(fftshift(fft(steady)))

    def matched(self, envelope: Samples) -> Samples:
        """Return the spectrum of a window at baseband, or of each row."""
        return self._filtered(fft(envelope))

    def template(self, symbols: Samples) -> Samples:
        return self._filtered(self._shaped(symbols, 0.0))

    def symbols(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the matched filter's output at the symbols of a burst, or of each row."""
        turns = (arrival + self.layout.margin) / self.layout.window
        symbols: Samples = ifft(_folded(spectrum.reshape(-1, self.spectrum_size), turns))
        return symbols[:, : self.layout.symbols].reshape(*spectrum.shape[:-1], -1)

    def slopes(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the derivative of `symbols` with respect to `arrival`."""
        return self.symbols(spectrum * self.derivative, arrival)

    def _shaped(self, symbols: Samples, delay: float) -> Samples:
        """Return the FFT of the window that carries `symbols` at baseband."""
        padded, window = np.zeros(self._bins, np.complex64), self.layout.window
        padded[: symbols.size] = symbols
        return _unfolded(fft(padded), self._shaper, -(self.layout.margin + delay) / window, window)

    def _filtered(self, bins: Samples) -> Samples:
        in_band: Samples = np.concatenate([bins[..., -self._bins :], bins[..., : self._bins]], -1)
        return in_band * self._filter


@kernel("(const complex64[:, ::1], float64)")
def _folded(spectra: Samples, turns: float) -> Samples:
    """Return the sum of each spectrum's halves, turned by `turns` from one bin to the next."""
    rows, half = len(spectra), spectra.shape[1] // 2
    folded, step = np.empty((rows, half), np.complex64), cmath.rect(1.0, math.tau * turns)
    below = np.complex64(cmath.rect(1.0, -math.tau * turns * half))
    for row in range(rows):
        phasor = 1 + 0j
        for k in range(half):
            folded[row, k] = (below * spectra[row, k] + spectra[row, half + k]) * phasor
            phasor *= step
    return folded


@kernel("(complex64[::1], float32[::1], float64, int64)")
def _unfolded(line: Samples, pulse: Reals, turns: float, size: int) -> Samples:
    """Return `size` bins with `line` on both sides of zero, under `pulse` and turned likewise."""
    bins, half, step = np.zeros(size, np.complex64), line.size, cmath.rect(1.0, math.tau * turns)
    phasor, below = 1 + 0j, np.complex64(cmath.rect(1.0, -math.tau * turns * half))
    for k in range(half):
        turned, phasor = np.complex64(line[k] * phasor), phasor * step
        bins[k], bins[size - half + k] = turned * pulse[half + k], turned * below * pulse[k]
    return bins


def _root_raised_cosine(frequencies: Reals, roll_off: float) -> Reals:
    """Return the response at frequencies given in units of the symbol rate."""
    into_slope = (np.abs(frequencies) - (1 - roll_off) / 2) / roll_off
    return np.asarray(np.sin(np.pi / 2 * (1 - np.clip(into_slope, 0, 1))), np.float32)
