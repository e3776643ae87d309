"""The search for a burst in time and frequency."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import gammainccinv

from nodes.arrays import Reals, Samples
from nodes.phy.peaks import peak_delay, rotation
from nodes.phy.waveforms.modem import Modem
from nodes.phy.window import Sync, Window

MAX_CFO = 0.25
"""The widest search, in cycles per tick."""
QUICK_CFO = 0.05
"""The widest that the default waveform does in one pass."""

_FALSE_ALARM = 1e-6  # in a whole search
_OFFSETS_AT_ONCE = 32
_PIECE = 6400  # samples of a spectrum: the default frame's window
_FILTER_REACH = 0.2  # of the symbol rate. A signal further off needs the matched filter moved


class Tolerance(Struct, frozen=True):
    """How far a node's clock may be from the source's before it has heard the source."""

    ticks: int = 0
    """Beyond the frame's margin, which is always searched."""
    cfo: float = 0.0
    """In cycles per tick."""


def acquire(
    modem: Modem,
    window: Window,
    sync: Sync,
    bursts: Samples,
    tolerance: Tolerance | None,
) -> Sync | None:
    """Search time and frequency for any of the known `bursts`, (K, N).

    Without `tolerance` the search stays within the margin and a bin of `sync`. The bursts must be
    random throughout: the pilots' period gives their correlation a false peak every 5.2 kHz.
    """
    frame, step = modem.layout, modem.layout.waveform.samples_per_symbol
    centres, span, reach = [sync.cfo], 1 / frame.window, frame.margin
    if tolerance:
        filters = max(math.ceil(tolerance.cfo * step / _FILTER_REACH), 1)
        span, reach = tolerance.cfo / filters, max(tolerance.ticks, frame.margin)
        centres = sorted((span * n for n in range(1 - filters, filters, 2)), key=abs)
    search = _Search(modem, bursts, reach, span, len(centres))

    def spectrum_at(cfo: float) -> Samples:
        return modem.spectrum(window.samples, window.tick, cfo)

    def cfo_left(spectrum: Samples, arrival: float, chosen: slice) -> float:
        products = modem.symbols(spectrum, arrival) * bursts[chosen].conj()
        sums = modem.period_sums(products).reshape(len(products), frame.subcarriers, -1)
        return rotation(sums.sum(axis=1)) / modem.period_ticks

    # Halfway between bins, 3.6 dB are lost.
    for cfo in (centre + part * search.bin for part in (0, 0.5) for centre in centres):
        if found := search.peak(spectrum_at(cfo), search.bins):
            cfo += found.cfo
            spectrum = spectrum_at(cfo)
            if search.in_pieces:  # whose bins are too wide for the whole burst
                found = search.peak(spectrum, 0) or found  # now that it no longer slides
                cfo += cfo_left(spectrum, found.delay, found.chosen)
                spectrum = spectrum_at(cfo)
            aligned, templates = spectrum * modem.ramp(found.delay), search.templates[found.chosen]
            power = np.sum([modem.correlate(aligned, each) for each in templates], 0)
            arrival = found.delay + peak_delay(power)
            return sync.seen(window, arrival, cfo + cfo_left(spectrum, arrival, found.chosen))
    return None


class _Peak(NamedTuple):
    cfo: float
    delay: float
    chosen: slice
    """The bursts that were found."""


class _Search:
    """Correlates spectra with known bursts, within ±`reach` ticks and ±`span` cycles a tick.

    A longer burst has more bins to try, and a longer FFT for each. So a wide search cuts it into
    pieces and adds their powers, and its work grows in proportion to the burst.
    """

    def __init__(
        self, modem: Modem, bursts: Samples, reach: int, span: float, centres: int
    ) -> None:
        self.templates = np.array([modem.template(burst) for burst in bursts])
        whole, self._centres = self.templates.shape[1], centres
        self._step = modem.spectrum_step
        self._lags = int(reach / self._step)
        piece = fft.next_fast_len(max(3 * self._lags, _PIECE))
        self.in_pieces = whole >= 2 * piece and span * modem.layout.window > _OFFSETS_AT_ONCE
        self._size = piece if self.in_pieces else whole
        self.bin = 1 / (self._size * self._step)
        self.bins = math.ceil(span / self.bin)
        pieces = np.array([self._cut(template) for template in self.templates])
        energies = (np.abs(pieces) ** 2).sum(axis=(0, 2))
        self._sounded = energies > 0.1 * energies.max()  # a short code leaves some pieces silent
        self._pieces = pieces[:, self._sounded]

    def peak(self, spectrum: Samples, bins: int) -> _Peak | None:
        """Return where a burst stands out of the noise, within ±`bins`, or all of them together."""
        count, pieces = self._pieces.shape[:2]
        cells = self._centres * (2 * bins + 1) * (2 * self._lags + 1) * (count + 1)
        for chosen, surface in self._surfaces(self._cut(spectrum)[self._sounded], bins):
            terms = pieces * (chosen.stop - chosen.start)
            if surface.max() > gammainccinv(terms, _FALSE_ALARM / cells):
                row, column = map(int, np.unravel_index(surface.argmax(), surface.shape))
                delay = (column - self._lags) * self._step
                return _Peak((row - bins) * self.bin, delay, chosen)
        return None

    def _cut(self, spectrum: Samples) -> Samples:
        """Return the spectra of a window's pieces, as rows."""
        if not self.in_pieces:
            return spectrum[None]
        samples = fft.ifft(fft.ifftshift(spectrum))
        rows = samples[: samples.size - samples.size % self._size].reshape(-1, self._size)
        return np.asarray(fft.fftshift(fft.fft(rows), axes=-1))

    def _surfaces(self, heard: Samples, bins: int) -> Iterator[tuple[slice, Reals]]:
        """Yield correlation powers over their mean in noise: of each burst, and then their sum."""
        total = np.zeros((2 * bins + 1, 2 * self._lags + 1), np.float32)
        for index, pieces in enumerate(self._pieces):
            surface = np.zeros_like(total)
            for spectrum, template in zip(heard, pieces, strict=True):
                self._correlate(spectrum, template, surface)
            total += surface
            yield slice(index, index + 1), surface
        yield slice(0, len(self._pieces)), total

    def _correlate(self, spectrum: Samples, template: Samples, surface: Reals) -> None:
        """Add one piece's powers to `surface`, which has a row for each bin."""
        floor = float(np.abs(spectrum) ** 2 @ np.abs(template) ** 2)
        if not floor:
            return
        shifted = sliding_window_view(np.pad(spectrum, len(surface) // 2), spectrum.size)
        for first in range(0, len(shifted), _OFFSETS_AT_ONCE):
            rows = slice(first, first + _OFFSETS_AT_ONCE)
            line = fft.ifft(shifted[rows] * template.conj(), norm="forward", overwrite_x=True)
            surface[rows] += np.abs(line[:, np.arange(-self._lags, self._lags + 1)]) ** 2 / floor
