"""The oscillator that drives a simulated radio's carrier and its samples."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from nodes.arrays import Reals, Samples
from nodes.kernels import kernel
from nodes.radios.base import ClockSource
from testbed.air import randomness

_STEP = 64  # ticks between the points of the random walks, which are joined by straight lines
_ROW = 8  # ticks that are turned at once
_BLOCK = 2048  # points
_STEERING_SECONDS = 60.0
_THERMAL_SECONDS = 600.0


@dataclass(frozen=True, kw_only=True)
class Quality:
    """How an oscillator strays. Hertz are at the carrier."""

    free_running: bool = False
    """If not, it has the common PPS, and is steered so that its error swings around zero."""
    frequency_error: float = 0.0
    """As a share of the frequency. Each radio draws its own, up to this."""
    drift_hz_per_s: float = 0.0
    """The steepest slope of a slow swing in frequency, as with a room's temperature."""
    linewidth_hz: float = 0.0
    """The phase takes a random walk of variance 2π·linewidth·t."""
    frequency_walk_hz: float = 0.0
    """The frequency takes a random walk of this deviation in one second."""


QUALITIES: dict[ClockSource, Quality] = {
    "external": Quality(linewidth_hz=0.001),
    "gpsdo": Quality(frequency_error=5e-9, linewidth_hz=0.01),
    "internal": Quality(
        free_running=True, frequency_error=2e-6, drift_hz_per_s=1.0, linewidth_hz=0.1
    ),
}

PRESETS = {"b210": {"drift_hz_per_s": 0.0, "linewidth_hz": 0.006, "frequency_walk_hz": 0.75}}
"""Measured phase noise, in the place of that of a `Quality`. docs/channels.md has the source."""


class Oscillator:
    """Its state is its carrier's phase in turns, against a perfect one, at the air's ticks."""

    def __init__(
        self, name: str, quality: Quality, frequency_hz: float, rate: int, seed: int, born: int
    ) -> None:
        """The random walks begin shortly before the tick `born`."""
        self._name, self._quality, self._rate, self._seed = name, quality, rate, seed
        self._carrier = frequency_hz / rate
        draws = randomness.generator(seed, name, "oscillator").uniform(-1, 1, 3)
        self._error_hz = draws[0] * quality.frequency_error * frequency_hz
        self._swing_phases = np.pi * draws[1:]
        self._next_block = born // (_STEP * _BLOCK) - 1
        self._blocks: dict[int, Reals] = {}
        self._walked_turns = self._walked_hz = 0.0

    def lead(self, tick: int) -> float:
        """Return how many ticks the radio's clock has gained by then."""
        block, point = divmod(int(tick) // _STEP, _BLOCK)
        return float(self._block(block).item(point)) / self._carrier

    def carrier(self, start: int, count: int, times: "Oscillator | None" = None) -> Samples:
        """Return the carrier's phasors at `count` ticks from `start`, `times` those of another."""
        first, skipped = divmod(start, _STEP)
        turns = self._turns(first, (skipped + count) // _STEP + 2)
        if times:
            turns = turns + times._turns(first, turns.size)
        return _along_lines(turns)[skipped : skipped + count]

    def forget(self, before: int) -> None:
        """Free the walks up to a block before this tick, which leaves room for any delay."""
        for block in [each for each in self._blocks if each < before // (_STEP * _BLOCK) - 1]:
            del self._blocks[block]

    def _turns(self, first: int, count: int) -> Reals:
        block, skipped = divmod(first, _BLOCK)
        points = self._block(block)[skipped : skipped + count]
        if points.size == count:
            return points
        return np.concatenate([points, self._turns(first + points.size, count - points.size)])

    def _block(self, number: int) -> Reals:
        while self._next_block <= number:
            self._extend()
        return self._blocks[number]

    def _extend(self) -> None:
        quality, block, step_s = self._quality, self._next_block, _STEP / self._rate
        seconds = (block * _BLOCK + np.arange(_BLOCK)) * step_s
        if quality.free_running or not self._error_hz:
            turns = self._error_hz * seconds
        else:
            steering = 2 * np.pi * seconds / _STEERING_SECONDS + self._swing_phases[0]
            turns = self._error_hz * _STEERING_SECONDS / (2 * np.pi) * np.sin(steering)
        if quality.drift_hz_per_s:
            thermal = 2 * np.pi * seconds / _THERMAL_SECONDS + self._swing_phases[1]
            swing = np.sin(thermal) - np.sin(self._swing_phases[1])
            turns += quality.drift_hz_per_s * (_THERMAL_SECONDS / (2 * np.pi)) ** 2 * swing

        normal = randomness.generator(self._seed, self._name, "wander", block).standard_normal
        jumps = math.sqrt(quality.linewidth_hz * step_s / (2 * np.pi)) * normal(_BLOCK)
        if quality.frequency_walk_hz:
            hertz = quality.frequency_walk_hz * math.sqrt(step_s) * normal(_BLOCK).cumsum()
            jumps += (self._walked_hz + hertz) * step_s
            self._walked_hz += hertz[-1]
        walked = self._walked_turns + jumps.cumsum()
        self._walked_turns = walked[-1]

        self._blocks[block] = turns + walked
        self._next_block += 1


@kernel("(float64[::1],)")
def _along_lines(turns: Reals) -> Samples:
    """Return the phasors at every tick, from the phases at every `_STEP`."""
    result, row = np.empty((turns.size - 1) * _STEP, np.complex64), np.empty(_ROW, np.complex64)
    for point in range(turns.size - 1):
        phasor, stride = cmath.rect(1.0, math.tau * (turns[point] - np.rint(turns[point]))), 1 + 0j
        step = cmath.rect(1.0, math.tau * (turns[point + 1] - turns[point]) / _STEP)
        for n in range(_ROW):
            row[n], stride = stride, stride * step
        for first in range(point * _STEP, (point + 1) * _STEP, _ROW):
            for n in range(_ROW):
                result[np.uint64(first + n)] = np.complex64(phasor) * row[n]
            phasor *= stride
    return result
