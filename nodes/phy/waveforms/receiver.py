"""The parts of a receiver that keep state: one finds the source's burst, one fits the codes."""

import cmath
from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from msgspec import Struct

from nodes.arrays import Reals, Samples, tone
from nodes.phy.burst import assemble, tracking_burst
from nodes.phy.peaks import peak_delay, rotation
from nodes.phy.sounding import Arrival, LinkEstimate
from nodes.phy.waveforms.modem import Modem
from nodes.phy.window import Sync, Window

PARTS = 4
"""Of a burst, each with its own phase."""

_NEAR = 0.6  # turns over a burst. Further off it is a sidelobe or an alias, and a search decides
_PEAK_OVER_FLOOR = 25.0


class FoundBurst(Struct, frozen=True):
    """A first burst in a window, at the carrier offset that was expected."""

    symbols: Samples
    arrival: float
    cfo_error: float
    gain: complex
    """At the burst's centre, over the whole band."""
    periods: list[complex]
    """The gain in each period of the pilots, without the turn of `cfo_error`."""
    variance: float
    """Of `gain`."""
    by_subcarrier: tuple[Samples, Reals, Reals] | None = None
    """The gains without the phase of `gain`, their variances and the narrow noise, if they vary."""

    def part_phases(self) -> list[float]:
        """Return those of the burst's `PARTS`, less the straight line of `gain` and `cfo_error`."""
        count = len(self.periods)
        ends = [(n * count // PARTS, (n + 1) * count // PARTS) for n in range(PARTS)]
        return [cmath.phase(sum(self.periods[a : max(b, a + 1)]) / self.gain) for a, b in ends]


class BurstDetector(ABC):
    """Finds the source's first burst where it is expected, with its gain, delay and frequency."""

    def __init__(self, modem: Modem, jump: float) -> None:
        """An arrival that differs from the expected one by `jump` ticks has jumped."""
        self.jump, layout = jump, modem.layout
        only_pilots = assemble(layout, np.zeros(layout.data_symbols, complex))
        bursts = {False: tracking_burst(layout), True: only_pilots}
        self._known = {data: (burst, modem.template(burst)) for data, burst in bursts.items()}
        """What is known of a first burst, and its template, by whether it carries data."""

    @abstractmethod
    def find(
        self, window: Window, sync: Sync, carries_data: bool, locked: bool, shape: tuple[float, ...]
    ) -> FoundBurst | None:
        """Return the burst, unless it is not in the margin or not at the frequency of `sync`.

        `shape` is as in `Grant`.
        """


class LinkEstimator(Protocol):
    """One destination's. `modem` is its waveform's, for the window's format."""

    def links(
        self, modem: Any, window: Window, sync: Sync, length: int | None = None
    ) -> LinkEstimate:
        """Fit all codes at one common arrival and frequency, near those of `sync`."""

    def arrivals(self, modem: Any, window: Window, cfo: float) -> list[Arrival]:
        """Find each code at its own delay, anywhere in the margin."""


def without_turn(modem: Modem, gains: Samples) -> tuple[Samples, float] | None:
    """Return the gains of each period without their carrier offset, and that, if it is slight."""
    turns, count = rotation(gains), gains.shape[-1]
    if abs(turns) * count > _NEAR:
        return None
    return gains * tone(turns * (count - 1) / 2, -turns, count), turns / modem.period_ticks


def uncovered(
    modem: Modem, residual: Samples, templates: Samples, known: set[int]
) -> dict[int, float]:
    """Return the delay of each code that stands out of `residual`, and is not yet `known`."""
    found = {}
    for index in sorted(set(range(len(templates))) - known):
        correlation = modem.correlate(residual, templates[index])
        floor = np.median(correlation) / np.log(2)  # the mean of an exponential, peak aside
        if correlation.max() > _PEAK_OVER_FLOOR * floor:
            found[index] = peak_delay(correlation)
    return found
