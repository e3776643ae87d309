"""A relay's lock on the source: when its bursts arrive, with what phase and how strongly.

The relay takes the source's phase off its input, and puts the predicted phase on all of its output.
So every relay transmits on the source's carrier, and they add as they did when they were sounded.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from nodes.arrays import Reals, Samples, mean_power, tone
from nodes.phy.frame import GROUP, assemble, tracking_burst
from nodes.phy.sync.acquisition import Sync, Tolerance, Window, acquire, rotation
from nodes.phy.sync.phase import PhaseTracker
from nodes.phy.waveforms.single_carrier import SingleCarrierModem, peak_delay

COASTING_CYCLES = 4
"""A lock ends when the source has not been heard for this long."""
GAINS_AVERAGED = 3

_DETECTION = 20.0  # known energy over the noise power; noise alone passes at one delay in e^20
_PARTS = 4  # of a burst, each with its own phase
_MEMORY = 8  # bursts
_JUMP_SYMBOLS = 0.5
_LEAST_SLOPE = 0.03  # turns over a burst. Phase noise alone tilts one by a good part of this


@dataclass(frozen=True)
class Lock:
    """The source as a relay hears it in one cycle."""

    symbols: Samples
    """The first burst, with the link's phase taken off."""
    phasor: complex
    """The link's phase as predicted for a burst and a gap after the window's centre."""
    phase_variance: float
    """Of that prediction, in square radians."""
    f: float
    """The link's gain, real since the phase has moved into g."""
    f_variance: float


@dataclass(frozen=True)
class _Sighting:
    """A first burst in a window, at the carrier offset that was expected."""

    symbols: Samples
    arrival: float
    cfo_error: float
    gain: complex
    """At the burst's centre."""
    variance: float
    part_phases: Reals
    """Of the burst's parts, less the straight line of `gain` and `cfo_error`."""


class SourceTracker:
    """Finds the source, and follows it in time, frequency and phase over its first bursts."""

    def __init__(self, modem: SingleCarrierModem, sample_rate: int) -> None:
        self._modem, self._rate = modem, sample_rate
        self._frame = frame = modem.frame
        known = {
            False: tracking_burst(frame),
            True: assemble(frame, np.zeros(frame.data_symbols, complex)),
        }
        self._known = {data: (burst, modem.template(burst)) for data, burst in known.items()}
        self._phase = PhaseTracker()
        self._cfos: deque[float] = deque(maxlen=_MEMORY)
        """As measured within each burst since the lock began."""
        self._gains: deque[tuple[float, float]] = deque(maxlen=GAINS_AVERAGED)
        self._heard_at = 0

    def forget(self) -> None:
        """Drop the lock, because the receiver's gain and so perhaps its phase have changed."""
        self._cfos.clear()
        self._gains.clear()

    def observe(
        self,
        window: Window,
        sync: Sync,
        amplitude: float,
        carries_data: bool = False,
        tolerance: Tolerance | None = None,
    ) -> tuple[Sync, Lock | None]:
        """Take in a first burst that the source sent with `amplitude`.

        If it is not where `sync` expects it, it is searched for as `acquire` does.
        """
        if window.tick - self._heard_at > COASTING_CYCLES * self._frame.cycle:
            self.forget()
        sighting = self._sight(window, sync, carries_data) if amplitude else None
        if sighting is None and amplitude and not carries_data:
            bursts = tracking_burst(self._frame)[None]
            if found := acquire(self._modem, window, sync, bursts, tolerance):
                self.forget()
                sync, sighting = found, self._sight(window, found, carries_data)
        if sighting is None:
            if len(self._cfos) < 2:
                return sync, None
            arrival = sync.arrival(window)
            symbols = self._modem.demodulate(window.samples, window.tick, arrival, sync.cfo)
            turn = cmath.exp(-1j * self._phase.phase_at(self._centre_s(window.tick)))
            return sync, self._lock(window, symbols * turn)

        self._heard_at = window.tick
        updated, symbols = self._follow(window, sync, sighting)
        if not carries_data:
            power = abs(sighting.gain) ** 2 - sighting.variance
            self._gains.append((power / amplitude**2, sighting.variance / amplitude**2))
        return updated, self._lock(window, symbols)

    def _lock(self, window: Window, symbols: Samples) -> Lock | None:
        if len(self._cfos) < 2 or not self._gains:  # one burst gives too rough a frequency
            return None
        frame = self._frame
        time = self._centre_s(window.tick + frame.burst + frame.gap)
        power, variance = map(fmean, zip(*self._gains, strict=True))
        return Lock(
            symbols,
            cmath.exp(1j * self._phase.phase_at(time)),
            self._phase.variance_at(time, frame.burst / self._rate),
            math.sqrt(power),
            variance / (2 * len(self._gains)),
        )

    def _follow(self, window: Window, sync: Sync, sighting: _Sighting) -> tuple[Sync, Samples]:
        """Update the filters. Return the new state, and the symbols without the link's phase."""
        frame, tracker, to_radians = self._frame, self._phase, 2 * math.pi * self._rate
        centre, cfo = self._centre_s(window.tick), sync.cfo + sighting.cfo_error
        slip = sighting.arrival - sync.arrival(window)
        self._cfos.append(cfo)
        if abs(slip) > _JUMP_SYMBOLS * frame.waveform.samples_per_symbol or self._on_an_alias(
            sync.cfo
        ):
            self._cfos = deque([cfo], _MEMORY)
        if len(self._cfos) == 1:
            tracker.restart(centre - frame.burst / self._rate, 0.0, cfo * to_radians)

        expected, prior = tracker.phase_at(centre), tracker.variance_at(centre)
        error = cmath.phase(sighting.gain * cmath.exp(-1j * expected))
        noise = sighting.variance / (2 * abs(sighting.gain) ** 2)
        offsets = ((np.arange(_PARTS) + 0.5) / _PARTS - 0.5) * frame.burst / self._rate
        phases = expected + error + offsets * cfo * to_radians + sighting.part_phases
        tracker.update(centre + offsets, phases, _PARTS * noise, offsets[1] - offsets[0])

        arrival = sighting.arrival - slip * (1 - 1 / len(self._cfos))
        updated = sync.seen(window, arrival, tracker.frequency / to_radians)
        turns = (expected + error * prior / (prior + noise)) / (2 * math.pi) % 1
        step = (updated.cfo - sync.cfo) * frame.waveform.samples_per_symbol
        line = tone(step * frame.symbols / 2 - turns, -step, frame.symbols)
        return updated, sighting.symbols * line

    def _on_an_alias(self, cfo: float) -> bool:
        """Whether the bursts' own slopes contradict `cfo`.

        Phases that are a cycle apart fit any frequency that adds whole turns in that time. In a
        long cycle those lie too close for a burst to tell, and too close to do harm.
        """
        half_turn = max(0.5 / self._frame.cycle, _LEAST_SLOPE / self._frame.burst)
        return any(
            abs(fmean(cfos) - cfo) > half_turn * (1 + 2 / len(cfos))
            for cfos in (self._cfos, [self._cfos[-1]])
        )

    def _sight(self, window: Window, sync: Sync, carries_data: bool) -> _Sighting | None:
        modem, frame = self._modem, self._frame
        known, template = self._known[carries_data]
        spectrum = modem.spectrum(window.samples, window.tick, sync.cfo)
        arrival = peak_delay(modem.correlate(spectrum, template))
        symbols = modem.symbols(spectrum, arrival)
        count = np.count_nonzero(known)

        groups = (symbols * known.conj()).reshape(-1, GROUP).sum(axis=1) * (frame.groups / count)
        turns = rotation(groups)
        level = groups * tone(turns * (frame.groups - 1) / 2, -turns, frame.groups)
        gain = complex(level.mean())
        residual = np.where(known, symbols - np.repeat(groups, GROUP) * known, 0)
        variance = mean_power(residual) * frame.symbols / (count - frame.groups) / count
        cfo_error = turns / (GROUP * frame.waveform.samples_per_symbol)
        # Further off, this is a sidelobe or an alias, and a search must decide.
        if abs(gain) ** 2 <= _DETECTION * variance or abs(cfo_error) > 0.6 / frame.burst:
            return None

        # The correlation's peak is a little off. One Gauss-Newton step on the residual mends that.
        slopes = modem.slopes(spectrum, arrival)
        seen = np.where(known, slopes, 0)
        step = float(np.vdot(seen, residual).real / np.vdot(seen, seen).real)
        parts = np.array([part.sum() for part in np.array_split(level, _PARTS)])
        return _Sighting(
            symbols - step * slopes,
            arrival - step,
            cfo_error,
            gain,
            variance,
            np.angle(parts / gain),
        )

    def _centre_s(self, tick: int) -> float:
        return (tick + self._frame.window / 2) / self._rate
