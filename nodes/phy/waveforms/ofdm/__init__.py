"""Between symbols and samples: OFDM with a cyclic prefix, around an empty subcarrier at the LO.

A burst's symbols are one row for each subcarrier, from the lowest up, and each row is a burst as a
single carrier has it. Only the order in time differs: a group's pairs go out as data, pilots, data,
eight times over. So a pair is two neighbouring OFDM symbols, and pilots come in every *block* of 6.
"""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray
from scipy import fft

from nodes.arrays import Reals, Samples, phasors, tone
from nodes.phy.resampling import stretched_ifft
from nodes.phy.waveforms.mixer import Mixer

if TYPE_CHECKING:
    from nodes.phy.frame import FrameFormat

MAX_FFT_SIZE = 4096
LONGEST_PREFIX = 0.25
"""As a share of the FFT's length."""
BLOCK = 6
"""OFDM symbols: a pair of data, a pair of pilots and a pair of data."""
SKIRT = 0.12
"""The filter that cuts the sidelobes falls over this share of the sample rate, on each side."""
REACH = 16
"""Of that filter to each side, in ticks."""
EARLY = 0.3
"""The share of the prefix that is kept for paths that come before a burst's mean delay."""

_BLOCKS_IN_GROUP = 8
_KAISER_BETA = 5.65  # for 60 dB
_NEGLIGIBLE = 0.003  # radians


class Ofdm(Struct, frozen=True, kw_only=True, tag="ofdm", tag_field="waveform"):
    """See `Waveform`. The defaults are LTE's at 1.92 MS/s."""

    source_back_off_db: ClassVar[float] = 10  # Gaussian samples exceed 9.6 dB once in 10,000
    relay_back_off_db: ClassVar[float] = 10
    offset: ClassVar[float] = 0.0
    symbols_for_a_code: ClassVar[int] = 2

    subcarriers: int = 72
    fft_size: int = 128
    prefix: int = 9

    @property
    def band(self) -> tuple[float, float]:
        edge = (self.subcarriers + 1) / 2 / self.fft_size + SKIRT
        return -edge, edge

    @property
    def samples_per_symbol(self) -> float:
        """Without the prefix: the sample rate over the band that the subcarriers fill."""
        return self.fft_size / self.subcarriers

    @property
    def bins(self) -> NDArray[np.intp]:
        """Each subcarrier's distance from the carrier, in spacings."""
        half = np.arange(1, self.subcarriers // 2 + 1)
        return np.concatenate([-half[::-1], half])

    @property
    def frequencies(self) -> Reals:
        """Of each subcarrier against the carrier, in cycles per tick."""
        return self.bins / self.fft_size

    def ticks(self, symbols: int) -> int:
        return symbols * (self.fft_size + self.prefix)

    def modem(
        self, frame: "FrameFormat", tuning_error: float = 0.0, carrier: float = math.inf
    ) -> "OfdmModem":
        return OfdmModem(self, frame, tuning_error, carrier)


class OfdmModem:
    """See `Modem`. A *spectrum* here is the FFT of a whole window, which only a search needs."""

    spectrum_step = 1.0

    def __init__(
        self, waveform: Ofdm, frame: "FrameFormat", tuning_error: float, carrier: float
    ) -> None:
        self.waveform, self.frame, self._radio_frequency = waveform, frame, carrier
        self._mixer = Mixer(frame.window, waveform.offset, tuning_error)
        self.frequencies, self._half = waveform.frequencies, waveform.subcarriers // 2
        self.block_ticks = waveform.ticks(BLOCK)
        in_time = np.arange(frame.groups * _BLOCKS_IN_GROUP * BLOCK)
        self._places = in_time.reshape(-1, _BLOCKS_IN_GROUP, 3, 2).swapaxes(1, 2).ravel()
        self._in_time = np.argsort(self._places)
        self.times: Reals = (self._places + 0.5) * waveform.ticks(1) - frame.burst / 2
        """Of each symbol of a row, in ticks from the burst's centre."""
        self._size = fft.next_fast_len(frame.window)
        self._sidelobes = _high_pass(waveform.band[1] - SKIRT / 2)

    def modulate(
        self, symbols: Samples, tick: int, delay: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        """Return the window that starts at `tick` and carries `symbols`."""
        return self._mixer.up(self._envelope(symbols, delay, cfo), tick, cfo)

    def demodulate(
        self, window: Samples, tick: int, arrival: float = 0.0, cfo: float = 0.0
    ) -> Samples:
        return self._symbols(self._mixer.down(window, tick, cfo), arrival, cfo)

    def rows(self, symbols: Samples) -> Samples:
        """Return a burst, or several, with an axis for the subcarriers before the last."""
        return symbols.reshape(*symbols.shape[:-1], self.waveform.subcarriers, -1)

    def block_sums(self, products: Samples) -> Samples:
        """Return the sums over each block in time, with a row for each burst and subcarrier."""
        parts = products.reshape(-1, self.frame.groups, 3, 2 * _BLOCKS_IN_GROUP)
        pairs = parts[:, :, 0] + parts[:, :, 1] + parts[:, :, 2]
        return np.asarray(pairs[..., 0::2] + pairs[..., 1::2]).reshape(len(parts), -1)

    def levelled(self, symbols: Samples, cfo: float) -> Samples:
        return np.asarray(self.rows(symbols) * phasors(-cfo * self.times)).ravel()

    def spectrum(self, window: Samples, tick: int, cfo: float = 0.0) -> Samples:
        """Return the spectrum of the window that was received from `tick`."""
        bins = fft.fft(self._mixer.down(window, tick, cfo), self._size)
        if stretch := cfo / self._radio_frequency:
            centre, band = self.frame.window / 2, self.waveform.band[1]
            bins = fft.fft(stretched_ifft(bins, stretch, centre, band, _NEGLIGIBLE))
        return np.asarray(fft.fftshift(bins))

    def template(self, symbols: Samples) -> Samples:
        """Return the spectrum that `symbols` have when they arrive on time with unit gain."""
        return np.asarray(fft.fftshift(fft.fft(self._envelope(symbols, 0.0, 0.0), self._size)))

    def symbols(self, spectrum: Samples, arrival: float) -> Samples:
        """Return the symbols of a burst."""
        return self._symbols(fft.ifft(fft.ifftshift(spectrum)), arrival, 0.0)

    def correlate(self, spectrum: Samples, template: Samples) -> Reals:
        """Return the correlation's power at each whole delay from −margin to margin."""
        lags = fft.ifft(spectrum * template.conj(), overwrite_x=True)
        return np.asarray(abs(lags[np.arange(-self.frame.margin, self.frame.margin + 1)]) ** 2)

    def ramp(self, advance: float) -> Samples:
        """Return the factor on each bin that brings a burst `advance` ticks earlier."""
        step = advance / self._size
        return tone(-(self._size // 2) * step, step, self._size)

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
        envelope, start = np.zeros(self.frame.window, np.complex64), self.frame.margin + whole
        burst = envelope[start : start + self.frame.burst].reshape(len(rows), -1)
        burst[:, :prefix], burst[:, prefix:] = bodies[:, -prefix:], bodies
        joins = start + (size + prefix) * np.arange(len(rows) + 1)[:, None]
        near = joins + np.arange(-2 * REACH, 2 * REACH)
        envelope[near[:, REACH:-REACH]] -= envelope[near] @ self._sidelobes
        return envelope

    def _symbols(self, envelope: Samples, arrival: float, cfo: float) -> Samples:
        size, prefix, half = self.waveform.fft_size, self.waveform.prefix, self._half
        frame, body = self.frame, self.frame.margin + arrival + prefix
        start = round(body - EARLY * prefix)
        pieces = np.roll(envelope, -start)[: frame.burst]  # a search may look past the margin
        bins = fft.fft(pieces.reshape(-1, size + prefix)[:, :size])
        rows = np.concatenate([bins[:, -half:], bins[:, 1 : half + 1]], axis=1)
        rows *= self._delays(body - start, cfo).conj() * np.float32(math.sqrt(2 * half) / size)
        return np.asarray(rows[self._places].T.ravel())

    def _delays(self, delay: float, cfo: float) -> Samples:
        """Return the factors that delay each OFDM symbol, on a sample clock as far off as `cfo`."""
        stretch = cfo / self._radio_frequency
        if abs(stretch) * self.frame.burst < _NEGLIGIBLE:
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
