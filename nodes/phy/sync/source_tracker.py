"""A relay's lock on the source: when its bursts arrive, with what phase and how strongly.

The relay takes the source's phase off its input, and puts the predicted phase on all of its output.
So every relay transmits on the source's carrier, and they add as they did when they were sounded.
"""

import cmath
import math
from collections import deque
from statistics import fmean

from msgspec import Struct

from nodes.arrays import Samples
from nodes.phy.burst import tracking_burst
from nodes.phy.frame import FrameFormat
from nodes.phy.sounding import Response
from nodes.phy.sync.acquisition import Tolerance, acquire
from nodes.phy.sync.fading import FadingDetector
from nodes.phy.sync.phase import PhaseTracker
from nodes.phy.waveforms.base import Waveform
from nodes.phy.waveforms.modem import Modem
from nodes.phy.waveforms.receiver import PARTS, FoundBurst
from nodes.phy.window import Sync, Window

COASTING_CYCLES = 4
"""A lock ends when the source has not been heard for this long."""

_MEMORY = 8  # bursts
_LEAST_SLIP = 0.6  # ticks
_SLIP_SIGMAS = 5.0
_LEAST_SLOPE = 0.03  # turns over a burst. Phase noise alone tilts one by a good part of this


class Lock(Struct, frozen=True):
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
    """That of this burst alone. Infinite if it was not heard."""
    response: Response | None
    """f on each subcarrier, with only a common phase taken off, if this burst was heard."""


class SourceTracker:
    """Finds the source, and follows it in time, frequency and phase over its first bursts."""

    def __init__(self, frame: FrameFormat, modem: Modem, sample_rate: int) -> None:
        self._frame, self._modem, self._rate = frame, modem, sample_rate
        waveform: Waveform = frame.waveform
        self._detector = waveform.burst_detector(modem)
        self._phase = PhaseTracker()
        self._cfos: deque[float] = deque(maxlen=_MEMORY)
        """As measured within each burst since the lock began."""
        self._heard_at, self._f = 0, 0.0
        self.slips = 0
        """How often its radio, or the source's, has lost or gained samples."""
        self.forget()

    def forget(self) -> None:
        """Drop the lock, because the receiver's gain and so perhaps its phase have changed."""
        self._cfos.clear()
        self._fading = FadingDetector(
            self._frame.cycle / self._rate, self._frame.burst / self._rate
        )

    def observe(
        self,
        window: Window,
        sync: Sync,
        amplitude: float,
        carries_data: bool = False,
        tolerance: Tolerance | None = None,
        shape: tuple[float, ...] = (),
    ) -> tuple[Sync, Lock | None]:
        """Take in a first burst that the source sent with `amplitude` and `shape`: see `Grant`.

        If it is not where `sync` expects it, it is searched for as `acquire` does.
        """
        if window.tick - self._heard_at > COASTING_CYCLES * self._frame.cycle:
            self.forget()
        find, burst = self._detector.find, None
        if amplitude:
            burst = find(window, sync, carries_data, bool(self._cfos), shape)
        if burst is None and amplitude and not carries_data:
            bursts = tracking_burst(self._frame)[None]
            if found := acquire(self._modem, window, sync, bursts, tolerance):
                self.forget()
                sync, burst = found, find(window, found, carries_data, True, ())
        if burst is None:
            if len(self._cfos) < 2:
                return sync, None
            arrival = sync.arrival(window)
            symbols = self._modem.demodulate(window.samples, window.tick, arrival, sync.cfo)
            phase = self._phase.phase_at(self._centre_s(window.tick))
            return sync, self._lock(window, sync, symbols, phase, math.inf, None)

        self._heard_at = window.tick
        before, self._f = self._f, math.sqrt(abs(burst.gain) ** 2 - burst.variance) / amplitude
        # A link that fades among echoes moves in time too, but not at a steady size.
        if math.isclose(self._f, before, rel_tol=0.1) and self._has_slipped(window, sync, burst):
            self.slips += 1
            sync = sync.seen(window, burst.arrival, sync.cfo)
        f_variance = burst.variance / (2 * amplitude**2)
        cfo, part_phases = sync.cfo + burst.cfo_error, burst.part_phases()
        self._fading.update(amplitude, self._f, f_variance, cfo, part_phases)
        self._f = self._fading.gain
        updated, phase = self._follow(window, sync, burst, part_phases)
        level = self._modem.levelled(burst.symbols, updated.cfo - sync.cfo)
        if burst.by_subcarrier:
            gains, variance, narrow = burst.by_subcarrier
            response = Response.of(gains / amplitude, variance / amplitude**2, narrow)
        else:
            response = Response.flat(self._f, 2 * f_variance)
        return updated, self._lock(window, updated, level, phase, f_variance, response)

    def _has_slipped(self, window: Window, sync: Sync, burst: FoundBurst) -> bool:
        """A flat band of width B times a burst to √(3 / 2 SNR) / πB, with the whole burst's SNR."""
        snr = abs(burst.gain) ** 2 / max(burst.variance, 1e-30)
        band = 1 / self._frame.waveform.samples_per_symbol
        least = max(_LEAST_SLIP, _SLIP_SIGMAS * math.sqrt(1.5 / snr) / (math.pi * band))
        return len(self._cfos) > 2 and abs(burst.arrival - sync.arrival(window)) > least

    def _lock(
        self,
        window: Window,
        sync: Sync,
        symbols: Samples,
        phase: float,
        f_variance: float,
        response: Response | None,
    ) -> Lock | None:
        """`phase` is the link's at the centre of `window`."""
        if len(self._cfos) < 2:  # one burst gives too rough a frequency
            return None
        frame, burst_s = self._frame, self._frame.burst / self._rate
        later = frame.burst + frame.gap
        if self._fading.fades:
            predicted = phase + 2 * math.pi * sync.cfo * later
            variance = self._fading.phase_variance(later / self._rate - burst_s / 3)
        else:
            time = self._centre_s(window.tick + later)
            predicted, variance = self._phase.phase_at(time), self._phase.variance_at(time, burst_s)
        level = symbols * cmath.exp(-1j * phase)
        return Lock(level, cmath.exp(1j * predicted), variance, self._f, f_variance, response)

    def _follow(
        self, window: Window, sync: Sync, burst: FoundBurst, part_phases: list[float]
    ) -> tuple[Sync, float]:
        """Update the filters. Return the new state, and the link's phase at the burst's centre."""
        frame, tracker, to_radians = self._frame, self._phase, 2 * math.pi * self._rate
        centre, cfo = self._centre_s(window.tick), sync.cfo + burst.cfo_error
        slip, fades = burst.arrival - sync.arrival(window), self._fading.fades
        self._cfos.append(cfo)
        has_jumped = abs(slip) > self._detector.jump
        if has_jumped or (not fades and self._on_an_alias(sync.cfo)):
            self._cfos = deque([cfo], _MEMORY)
        if len(self._cfos) == 1:
            tracker.restart(centre - frame.burst / self._rate, 0.0, cfo * to_radians)

        expected, prior = tracker.phase_at(centre), tracker.variance_at(centre)
        error = cmath.phase(burst.gain * cmath.exp(-1j * expected))
        noise = burst.variance / (2 * abs(burst.gain) ** 2)
        part_s, turning = frame.burst / self._rate / PARTS, cfo * to_radians
        first_s = (1 - PARTS) / 2 * part_s  # from the centre to the first part's
        phases = [
            expected + error + turning * (first_s + n * part_s) + off
            for n, off in enumerate(part_phases)
        ]
        tracker.update(centre + first_s, phases, PARTS * noise, part_s)

        arrival = burst.arrival - slip * (1 - 1 / len(self._cfos))
        if fades:
            return sync.seen(window, arrival, self._fading.cfo), expected + error
        updated = sync.seen(window, arrival, tracker.frequency / to_radians)
        return updated, expected + error * prior / (prior + noise)

    def _on_an_alias(self, cfo: float) -> bool:
        """Whether the bursts' own slopes contradict `cfo`.

        Phases that are a cycle apart fit any frequency that adds whole turns in that time. In a
        long cycle those lie too close for a burst to tell, and too close to do harm.
        """
        half_turn = max(0.5 / self._frame.cycle, _LEAST_SLOPE / self._frame.burst)
        on_average = abs(fmean(self._cfos) - cfo) > half_turn * (1 + 2 / len(self._cfos))
        return on_average or abs(self._cfos[-1] - cfo) > 3 * half_turn

    def _centre_s(self, tick: int) -> float:
        return (tick + self._frame.window / 2) / self._rate
