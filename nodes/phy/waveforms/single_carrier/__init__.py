"""Between symbols and samples: root-raised-cosine pulses at an offset from the carrier.

The pulse is applied to a whole window in the frequency domain. That makes it exact, with no
truncation, makes any delay a phase ramp, and leaves nothing at all of the carrier, where the LO
leaks. The offset is phased from absolute ticks, so a link has one phase in every cycle, and
moving a burst's envelope does not turn it.

One oscillator drives a radio's carrier and its samples. So a carrier offset also stretches a burst,
by cfo over the signal's radio frequency, and the modem applies or removes both.
"""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from msgspec import Struct
from scipy.fft import fftshift, ifftshift

from nodes.arrays import Reals, Samples, row_sums, tone
from nodes.phy.fourier import fft, ifft
from nodes.phy.resampling import largest_turn, stretched_ifft
from nodes.phy.waveforms.mixer import Mixer

if TYPE_CHECKING:
    from nodes.phy.frame import FrameFormat

_NEGLIGIBLE = 0.01  # radians at the band's edge and a window's ends: −52 dB of the whole burst


class SingleCarrier(Struct, frozen=True, kw_only=True, tag="single-carrier", tag_field="waveform"):
    """See `Waveform`."""

    source_back_off_db: ClassVar[float] = 8
    relay_back_off_db: ClassVar[float] = 10  # it may forward mostly noise, which has higher peaks
    subcarriers: ClassVar[int] = 1
    symbols_for_a_code: ClassVar[int] = 8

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

    def modem(
        self, frame: "FrameFormat", tuning_error: float = 0.0, carrier: float = math.inf
    ) -> "SingleCarrierModem":
        return SingleCarrierModem(frame, tuning_error, carrier)


class SingleCarrierModem:
    """See `Modem`. The further methods are the steps that synchronisation and sounding use.

    A *spectrum* here is a window at baseband after the matched filter, on the bins between
    minus and plus the symbol rate.
    """

    def __init__(
        self, frame: "FrameFormat", tuning_error: float = 0.0, carrier: float = math.inf
    ) -> None:
        assert isinstance(frame.waveform, SingleCarrier)
        self.frame, self.waveform = frame, frame.waveform
        self._radio_frequency = carrier + frame.waveform.offset
        self._half_band = frame.waveform.band[1] - frame.waveform.offset
        self._mixer = Mixer(frame.window, frame.waveform.offset, tuning_error)
        self._bins = frame.window // frame.waveform.samples_per_symbol
        self.spectrum_step = frame.waveform.samples_per_symbol / 2
        self.block_ticks = frame.burst // frame.groups
        self.frequencies: Reals = np.arange(-self._bins, self._bins) / frame.window
        """Of each bin of a spectrum, in cycles per tick."""
        self.pulse: Reals = _root_raised_cosine(
            self.frequencies * frame.waveform.samples_per_symbol, frame.waveform.roll_off
        )
        """The pulse's response at each bin."""
        self._filter = (self.pulse / frame.waveform.samples_per_symbol).astype(np.complex64)
        self.derivative: Samples = (2j * np.pi * self.frequencies).astype(np.complex64)
        """The factor on each bin that differentiates in time."""

    def modulate(
        self, symbols: Samples, tick: int, delay: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        """Return the window that starts at `tick` and carries `symbols`."""
        envelope = self.envelope(symbols, delay, -cfo / self._radio_frequency)
        return self._mixer.up(envelope, tick, cfo)

    def demodulate(
        self, window: Samples, tick: int, arrival: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        return self.symbols(self.spectrum(window, tick, cfo), arrival)

    def block_sums(self, products: Samples) -> Samples:
        """Return the sums over each group, with a row for each burst."""
        groups = self.frame.groups
        return row_sums(products.reshape(-1, groups, self.frame.symbols // groups))

    def levelled(self, symbols: Samples, cfo: float) -> Samples:
        step = cfo * self.waveform.samples_per_symbol
        return symbols * tone(step * symbols.size / 2, -step, symbols.size)

    def envelope(self, symbols: Samples, delay: float = 0.0, stretch: float = 0.0) -> Samples:
        """Return the window that carries `symbols` at baseband."""
        shaped = self._shape(symbols, delay) * self.waveform.samples_per_symbol
        bins, centre = self._on_all_bins(shaped), self.frame.window / 2
        return stretched_ifft(bins, stretch, centre, self._half_band, _NEGLIGIBLE)

    def spectrum(self, window: Samples, tick: int, cfo: float = 0.0) -> Samples:
        """Return the spectrum of the window that was received from `tick`."""
        spectrum = self.matched(self._mixer.down(window, tick, cfo))
        stretch = cfo / self._radio_frequency
        if largest_turn(stretch, self.frame.window, self._half_band) <= _NEGLIGIBLE:
            return spectrum
        band = self._half_band * self.frame.window / spectrum.size
        steady = stretched_ifft(ifftshift(spectrum), stretch, self._bins, band, _NEGLIGIBLE)
        return np.asarray(fftshift(fft(steady)))

    def matched(self, envelope: Samples) -> Samples:
        """Return the spectrum of a window at baseband, or of each row."""
        bins = fft(envelope.astype(np.complex64, copy=False))
        in_band = np.concatenate([bins[..., -self._bins :], bins[..., : self._bins]], axis=-1)
        in_band *= self._filter
        return in_band

    def template(self, symbols: Samples) -> Samples:
        """Return the spectrum that `symbols` have when they arrive on time with unit gain."""
        return np.asarray(self._shape(symbols, 0.0) * self.pulse, np.complex64)

    def symbols(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the matched filter's output at the symbols of a burst, or of each row."""
        aligned = spectrum * self.ramp(arrival + self.frame.margin)
        folded = aligned[..., : self._bins] + aligned[..., self._bins :]
        return ifft(folded)[..., : self.frame.symbols]

    def slopes(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the derivative of `symbols` with respect to `arrival`."""
        return self.symbols(spectrum * self.derivative, arrival)

    def correlate(self, spectrum: Samples, template: Samples) -> Reals:
        """Return the correlation's power at each whole delay from −margin to margin."""
        lags = ifft(self._on_all_bins(spectrum * template.conj()))
        margin = self.frame.margin
        return np.asarray(np.abs(np.concatenate([lags[-margin:], lags[: margin + 1]])) ** 2)

    def ramp(self, advance: float) -> Samples:
        """Return the factor on each bin that brings a burst `advance` ticks earlier."""
        step = advance / self.frame.window
        return tone(-self._bins * step, step, 2 * self._bins)

    def _shape(self, symbols: Samples, delay: float) -> Samples:
        padded = np.zeros(self._bins, np.complex64)
        padded[: symbols.size] = symbols
        line, ramp = fft(padded), self.ramp(-self.frame.margin - delay)
        return np.asarray(np.concatenate([line, line]) * self.pulse * ramp)

    def _on_all_bins(self, in_band: Samples) -> Samples:
        bins = np.zeros(self.frame.window, np.complex64)
        bins[-self._bins :] = in_band[: self._bins]
        bins[: self._bins] = in_band[self._bins :]
        return bins


def peak_delay(correlation: Reals) -> float:
    """Return the delay of the highest point of `SingleCarrierModem.correlate`, between ticks."""
    top = 1 + int(correlation[1:-1].argmax())
    before, at, after = np.sqrt(correlation[top - 1 : top + 2].astype(float))
    curvature = 2 * at - before - after
    fraction = min(max((after - before) / (2 * curvature), -0.5), 0.5) if curvature > 0 else 0.0
    return float(top - correlation.size // 2 + fraction)


def _root_raised_cosine(frequencies: Reals, roll_off: float) -> Reals:
    """Return the response at frequencies given in units of the symbol rate."""
    into_slope = (np.abs(frequencies) - (1 - roll_off) / 2) / roll_off
    return np.asarray(np.sin(np.pi / 2 * (1 - np.clip(into_slope, 0, 1))), np.float32)
