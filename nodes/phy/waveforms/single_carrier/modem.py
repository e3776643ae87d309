"""Between symbols and samples: root-raised-cosine pulses at an offset from the carrier.

The pulse is applied to a whole window in the frequency domain. That makes it exact, with no
truncation, makes any delay a phase ramp, and leaves nothing at all of the carrier, where the LO
leaks. The offset is phased from absolute ticks, so a link has one phase in every cycle, and
moving a burst's envelope does not turn it.

One oscillator drives a radio's carrier and its samples. So a carrier offset also stretches a burst,
by cfo over the signal's radio frequency, and the modem applies or removes both.
"""

import math
from typing import ClassVar, cast

import numpy as np
from msgspec import Struct
from scipy.fftpack import fft, fftshift, ifft, ifftshift

from nodes.arrays import Reals, Samples, row_sums, tone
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
        self._shaper = (pulse * step).astype(np.complex64)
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
        shaped = self._shape(symbols, delay)
        bins = np.zeros(self.layout.window, np.complex64)
        bins[-self._bins :], bins[: self._bins] = shaped[: self._bins], shaped[self._bins :]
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
        bins, half = fft(envelope), self._bins
        in_band: Samples = np.concatenate([bins[..., -half:], bins[..., :half]], axis=-1)
        return in_band * self._filter

    def template(self, symbols: Samples) -> Samples:
        return self._shape(symbols, 0.0) * self._filter

    def symbols(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the matched filter's output at the symbols of a burst, or of each row."""
        aligned = spectrum * self.ramp(arrival + self.layout.margin)
        symbols: Samples = ifft(aligned[..., : self._bins] + aligned[..., self._bins :])
        return symbols[..., : self.layout.symbols]

    def slopes(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the derivative of `symbols` with respect to `arrival`."""
        return self.symbols(spectrum * self.derivative, arrival)

    def _shape(self, symbols: Samples, delay: float) -> Samples:
        padded = np.zeros(self._bins, np.complex64)
        padded[: symbols.size] = symbols
        line, ramp = fft(padded), self.ramp(-self.layout.margin - delay)
        return np.asarray(np.concatenate([line, line]) * self._shaper * ramp)


def _root_raised_cosine(frequencies: Reals, roll_off: float) -> Reals:
    """Return the response at frequencies given in units of the symbol rate."""
    into_slope = (np.abs(frequencies) - (1 - roll_off) / 2) / roll_off
    return np.asarray(np.sin(np.pi / 2 * (1 - np.clip(into_slope, 0, 1))), np.float32)
