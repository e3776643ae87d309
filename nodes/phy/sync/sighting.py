"""Finding the source's first burst where it is expected, and its gain, delay and frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nodes.arrays import Reals, Samples, mean_power, tone
from nodes.phy.burst import BLOCK, assemble, tracking_burst
from nodes.phy.sync.acquisition import Sync, Window, rotation
from nodes.phy.waveforms.base import Modem
from nodes.phy.waveforms.single_carrier import SingleCarrierModem, peak_delay

PARTS = 4
"""Of a burst, each with its own phase."""

_DETECTION = 20.0  # known energy over the noise power; noise alone passes at one delay in e^20
_JUMP_SYMBOLS = 0.5


@dataclass(frozen=True)
class Sighting:
    """A first burst in a window, at the carrier offset that was expected."""

    symbols: Samples
    arrival: float
    cfo_error: float
    gain: complex
    """At the burst's centre."""
    variance: float
    part_phases: Reals
    """Of the burst's parts, less the straight line of `gain` and `cfo_error`."""
    by_subcarrier: tuple[Samples, Reals, Reals] | None = None
    """The gains without the phase of `gain`, their variances, and the narrow noise."""


class Sighter(Protocol):
    jump: float
    """The ticks by which an arrival must differ from the expected one to have jumped."""

    def sight(
        self,
        window: Window,
        sync: Sync,
        carries_data: bool,
        locked: bool,
        shape: Sequence[float] = (),
    ) -> Sighting | None:
        """Return the burst, unless it is not in the margin or not at the frequency of `sync`.

        `shape` is as in `Grant`.
        """


class FlatSighter:
    """See `Sighter`."""

    def __init__(self, modem: SingleCarrierModem) -> None:
        self._modem, self._known = modem, known_first_bursts(modem)
        self.jump = _JUMP_SYMBOLS * modem.waveform.samples_per_symbol

    def sight(
        self,
        window: Window,
        sync: Sync,
        carries_data: bool,
        locked: bool,
        shape: Sequence[float] = (),
    ) -> Sighting | None:
        modem, frame = self._modem, self._modem.frame
        known, template = self._known[carries_data]
        spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
        arrival = peak_delay(modem.correlate(spectrum, template))
        symbols = modem.symbols(spectrum, arrival)
        count = np.count_nonzero(known)

        groups = (symbols * known.conj()).reshape(-1, BLOCK).sum(axis=1) * (frame.groups / count)
        turns = rotation(groups)
        level = groups * tone(turns * (frame.groups - 1) / 2, -turns, frame.groups)
        gain = complex(level.mean())
        residual = np.where(known, symbols - np.repeat(groups, BLOCK) * known, 0)
        variance = float(mean_power(residual) * frame.symbols / (count - frame.groups) / count)
        cfo_error = turns / (BLOCK * modem.waveform.samples_per_symbol)
        if abs(gain) ** 2 <= _DETECTION * variance or not is_near(modem, cfo_error):
            return None

        # The correlation's peak is a little off. One Gauss-Newton step on the residual mends that.
        slopes = modem.slopes(spectrum, arrival)
        seen = np.where(known, slopes, 0)
        step = float(np.vdot(seen, residual).real / np.vdot(seen, seen).real)
        parts = np.array([part.sum() for part in np.array_split(level, PARTS)])
        return Sighting(
            symbols - step * slopes,
            arrival - step,
            cfo_error,
            gain,
            variance,
            np.angle(parts / gain),
        )


def known_first_bursts(modem: Modem) -> dict[bool, tuple[Samples, Samples]]:
    """Return what is known of a first burst and its template, by whether it carries data."""
    frame = modem.frame
    known = {
        False: tracking_burst(frame),
        True: assemble(frame, np.zeros(frame.data_symbols, complex)),
    }
    return {data: (burst, modem.template(burst)) for data, burst in known.items()}


def is_near(modem: Modem, cfo_error: float) -> bool:
    """Further off, a burst is a sidelobe or an alias, and a search must decide."""
    return abs(cfo_error) <= 0.6 / modem.frame.burst
