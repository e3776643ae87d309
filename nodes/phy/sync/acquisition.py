"""A node's clock against the source's, and the search for it.

The network's time is the source's. One oscillator drives a radio's carrier and its samples, so a
carrier offset also tells how fast the bursts slide along the node's own ticks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from msgspec import Struct
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import gammainccinv

from nodes.arrays import Reals, Samples
from nodes.phy.frame import GROUP
from nodes.phy.waveforms.single_carrier import SingleCarrierModem, peak_delay

MAX_CFO = 0.05
"""The widest search, in cycles per tick."""

_FALSE_ALARM = 1e-6  # in a whole search
_OFFSETS_AT_ONCE = 32
_PADDING = 8


class Tolerance(Struct, frozen=True):
    """How far a node's clock may be from the source's before it has heard the source."""

    ticks: int = 0
    """Beyond the frame's margin, which is always searched."""
    cfo: float = 0.0
    """In cycles per tick."""


@dataclass(frozen=True)
class Window:
    """Received samples, and where they lie in time."""

    samples: Samples
    tick: int
    """Of the first sample, on the radio's own clock."""
    nominal: int
    """The tick that the frame gives this window."""
    lag: int
    """How much later than that it was opened."""


@dataclass(frozen=True)
class Sync:
    """When, and at what frequency, the network's bursts reach a node."""

    carrier: float
    """The signal's radio frequency, in cycles per tick."""
    tick: int = 0
    lag: float = 0.0
    """How late the burst of the window at `tick` arrives."""
    cfo: float = 0.0

    def lag_at(self, tick: int) -> float:
        return self.lag - (tick - self.tick) * self.cfo / self.carrier

    def arrival(self, window: Window) -> float:
        """Return the burst's delay within `window`."""
        return self.lag_at(window.nominal) - window.lag

    def seen(self, window: Window, arrival: float, cfo: float) -> "Sync":
        """Return the state in which the burst in `window` has this delay and carrier offset."""
        return replace(self, tick=window.nominal, lag=window.lag + arrival, cfo=cfo)


def acquire(
    modem: SingleCarrierModem,
    window: Window,
    sync: Sync,
    bursts: Samples,
    tolerance: Tolerance | None,
) -> Sync | None:
    """Search time and frequency for any of the known `bursts`, (K, N).

    Without `tolerance` the search stays within the margin and a bin of `sync`. The bursts must be
    random throughout: the pilots' period gives their correlation a false peak every 5.2 kHz.
    """
    frame, step = modem.frame, modem.frame.waveform.samples_per_symbol
    centre, reach, bins = sync.cfo, frame.margin, 1
    if tolerance:
        centre, reach = 0.0, max(tolerance.ticks, frame.margin)
        bins = math.ceil(tolerance.cfo * frame.window)
    templates = np.array([modem.template(burst) for burst in bursts])
    for cfo in (centre, centre + 0.5 / frame.window):  # halfway between bins, 3.6 dB are lost
        spectrum = modem.spectrum(window.samples, window.tick, cfo)
        if found := _search(spectrum, templates, 2 * reach // step, bins):
            shift, lag, chosen = found
            cfo += shift / frame.window
            spectrum = modem.spectrum(window.samples, window.tick, cfo)
            aligned = spectrum * modem.ramp(lag * step / 2)
            power = np.sum([modem.correlate(aligned, each) for each in templates[chosen]], 0)
            arrival = lag * step / 2 + peak_delay(power)
            products = modem.symbols(spectrum, arrival) * bursts[chosen].conj()
            turns = rotation(products.reshape(len(products), -1, GROUP).sum(axis=-1))
            return sync.seen(window, arrival, cfo + turns / (GROUP * step))
    return None


def rotation(values: Samples) -> float:
    """Return the turns from one column to the next of the tone that all rows share."""
    size = _PADDING * values.shape[-1]
    power = (np.abs(fft.fft(np.atleast_2d(values), size)) ** 2).sum(axis=0)
    return float(peak_delay(fft.fftshift(power)) / size)


def _search(
    spectrum: Samples, templates: Samples, lags: int, bins: int
) -> tuple[int, int, slice] | None:
    """Return the shift in bins, the lag in half symbols, and the templates that were found."""
    cells = (2 * bins + 1) * (2 * lags + 1) * (len(templates) + 1)
    for chosen, surface in _surfaces(spectrum, templates, lags, bins):
        if surface.max() > gammainccinv(chosen.stop - chosen.start, _FALSE_ALARM / cells):
            row, column = np.unravel_index(surface.argmax(), surface.shape)
            return int(row) - bins, int(column) - lags, chosen
    return None


def _surfaces(
    spectrum: Samples, templates: Samples, lags: int, bins: int
) -> Iterator[tuple[slice, Reals]]:
    """Yield correlation powers over their mean in noise: of each template, and then their sum."""
    shifted = sliding_window_view(np.pad(spectrum, bins), spectrum.size)
    total = np.zeros((len(shifted), 2 * lags + 1), np.float32)
    for index, template in enumerate(templates):
        floor = float(np.abs(spectrum) ** 2 @ np.abs(template) ** 2)
        if not floor:
            continue
        surface = np.empty_like(total)
        for first in range(0, len(shifted), _OFFSETS_AT_ONCE):
            rows = slice(first, first + _OFFSETS_AT_ONCE)
            line = fft.ifft(shifted[rows] * template.conj(), norm="forward", overwrite_x=True)
            surface[rows] = np.abs(line[:, np.arange(-lags, lags + 1)]) ** 2 / floor
        total += surface
        yield slice(index, index + 1), surface
    yield slice(0, len(templates)), total
