"""A radio seen as bursts in and out, on the network's time."""

import cmath
import math
import time
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from nodes.arrays import Samples, energy, mean_power
from nodes.kernels import load_kernels
from nodes.messages import Excerpt, Failure, Open, Report, Result
from nodes.phy import levels
from nodes.phy.frame import FrameFormat
from nodes.phy.levels import Level
from nodes.phy.noise import NoiseMeter
from nodes.phy.waveforms.modem import Modem
from nodes.phy.window import Sync, Window
from nodes.radios.base import Queued, Radio, RadioError

_GAIN_TOLERANCE_DB = 2.0
_OFFSET_TOLERANCE = 0.2
# An OFDM prefix repeats samples. Random symbols keep within this, and others can double the power.
_PREFIX_SCATTER = 1.01
_LARGEST_SAMPLE = 1e6  # far beyond any converter's, and its fourth power still fits a float32
_CHECK_DRIVER = "Check its driver and its connection to the host."


class InvalidValueError(RadioError):
    """A radio returned a NaN or an infinity. That is its node's fault, and no link's."""

    kind = "invalid"


class MirroredError(RadioError):
    kind = "mirrored"
    CAUSE = "it hears the spectrum mirrored"

    def __init__(self) -> None:
        super().__init__(self.CAUSE, "I and Q are swapped in its radio, or in all that it hears.")


def check_read_back(*values: float | None) -> None:
    """Raise unless the gains and frequencies that a radio has read back are numbers."""
    for value in values:
        if value is not None and not math.isfinite(value):
            raise InvalidValueError(f"its radio read back a setting of {value}", _CHECK_DRIVER)


def checked_level(samples: Samples) -> Level:
    """Return the level of received samples, or raise unless a converter can have made them."""
    if not (level := levels.level_of(samples)).peak <= _LARGEST_SAMPLE:
        raise InvalidValueError(f"its radio returned a sample of {level.peak:g}", _CHECK_DRIVER)
    return level


class Pending(Struct):
    """What a node holds of one cycle, until it releases that."""

    windows: dict[int, tuple[int, Queued[Samples]]] = {}
    """Those that were queued ahead, by the network's tick, with the radio's."""
    bursts: list[Queued[None]] = []
    middle_of_gap: float = 0.0
    """By `time.monotonic`. It stays zero unless ticks pass by themselves."""
    burst_power: float = 0.0
    protocol_failure: Failure | None = None


class Transceiver:
    """Places a radio's windows, keeps its output within the limits, and knows level and noise."""

    def __init__(self, radio: Radio, setup: Open) -> None:
        load_kernels()
        self._radio = radio
        self._automatic_gain = setup.radio.rx_gain_db is None
        self.frame = setup.frame
        self._ceiling = self.frame.ceiling(relay=setup.role == "relay")
        self.rx_gain_db = radio.info.rx_gain_db
        self.level: Level | None = None
        """Of the loudest window since this was last cleared."""
        self._offset: float | None = None
        """The DC offset, or zero once it has been seen to follow the gain."""
        self.noise = NoiseMeter(self.frame)
        self._kept: deque[tuple[Window, Sync]] = deque(maxlen=2 * setup.kept_cycles)
        self.pending: dict[int, Pending] = defaultdict(Pending)
        self._slack_s: float | None = None

        rate, frequency_hz = setup.radio.sample_rate, setup.radio.frequency_hz
        self.sync = Sync(frequency_hz / rate + self.frame.waveform.offset)
        """The role keeps this up to date, and the windows follow it."""
        self._origin = 0
        """The radio's tick less the network's, as the controller has set it."""

        def tuning_error(tuned_hz: float | None) -> float:
            return (tuned_hz - frequency_hz) / rate if tuned_hz else 0.0

        self._rx_tuning_error = tuning_error(radio.info.rx_frequency_hz)
        self.modem, self.short_modem, self._noise_modem = (
            each.modem(self._rx_tuning_error, frequency_hz / rate)
            for each in (self.frame, self.frame.short, self.frame.noise)
        )
        self._tx_modems = [
            each.modem(tuning_error(radio.info.tx_frequency_hz), frequency_hz / rate)
            for each in (self.frame, self.frame.short)
        ]

    def now(self) -> int:
        """Return the network's tick."""
        return self._on_network(self._radio.now())

    def shift(self, ticks: int) -> None:
        """Move `now` forward."""
        tick = self.now()
        self._origin = self.place(tick) - tick - ticks
        self.sync = Sync(self.sync.carrier, tick + ticks, 0.0, self.sync.cfo)
        self._radio.idle(self._radio.now())  # from here on it keeps time, as after a PPS edge

    def keep_time_of(self, other: "Transceiver") -> None:
        """Take over the network's time from an earlier transceiver on the same radio."""
        tick = other.now()
        self._origin = other.place(tick) - tick

    def place(self, nominal: int) -> int:
        """Return the radio's own tick for one of the network's."""
        return nominal + self._origin + round(self.sync.lag_at(nominal))

    def send(
        self,
        symbols: Samples,
        tick: int,
        limit: float,
        delay: float = 0.0,
        code: Samples | None = None,
    ) -> None:
        """Queue a burst on the source's carrier, at a mean power of at most `limit`.

        It leaves `delay` after the radio's own `tick`. Its phase is that of `symbols` at the centre
        of the window from `tick`. A short sounding's `code` follows, on the same carrier and time.
        """
        whole, cfo, parts, start = round(delay), self.sync.cfo, [], 0
        contents = [(symbols, min(limit, self._ceiling))]
        if code is not None:
            contents.append((code, self._ceiling))
        for modem, (content, most) in zip(self._tx_modems, contents, strict=False):
            later = start + (modem.layout.window - self.frame.window) / 2  # between the centres
            turn = cmath.exp(2j * math.pi * cfo * (whole + later))
            rest = delay - whole - later * cfo / self.sync.carrier
            content = levels.limit_power(content, most) * turn
            samples = modem.modulate(content, tick + whole + start, rest, cfo)
            in_the_window = most * modem.layout.burst / samples.size
            parts.append(levels.limit_power(samples, _PREFIX_SCATTER * in_the_window))
            start += samples.size
        sent = levels.limit_peaks(np.concatenate(parts))
        burst, nominal = self._radio.queue_burst(sent, tick + whole), self._on_network(tick)
        self._note_times(nominal, burst, sent.size)
        pending = self._pending_at(nominal)
        pending.bursts.append(burst)
        pending.burst_power = energy(sent[: self.frame.window]) / self.frame.burst

    def expect(self, nominal: int, *parts: FrameFormat) -> None:
        """Queue the windows that `hear_parts` will return, or the one that `hear` will.

        Unless ticks pass by themselves, that is left to them, since they have the latest `sync`.
        """
        if self._radio.info.real_time:
            queued = self._queue_window(nominal, parts or [self.frame])
            self._pending_at(nominal).windows[nominal] = queued

    def hear(self, nominal: int) -> Window:
        """Return the window from the network's tick `nominal`."""
        return self.hear_parts(nominal, self.frame)[0]

    def hear_parts(self, nominal: int, *parts: FrameFormat) -> list[Window]:
        """Return a window in each of these formats, one after the other from `nominal`."""
        expected = self._pending_at(nominal).windows.pop(nominal, None)
        tick, queued = expected or self._queue_window(nominal, parts)
        samples, start, windows = queued.result(), 0, []
        lag, image = tick - nominal - self._origin, self.noise.balance.image
        for part in parts:
            heard = samples[start : start + part.window]
            level = checked_level(heard)
            if self.level is None or level.peak > self.level.peak:
                self.level = level
            # `Sync` times a window by where a burst's window with the same centre would begin.
            like = nominal + start + (part.window - self.frame.window) // 2
            windows.append(Window(heard, tick + start, like, lag, image))
            start += part.window
        return windows

    def second_window_ends(self, cycle: int) -> float | None:
        """Return when a cycle's second or quiet window ends, by `time.monotonic`, if queued."""
        frame, windows = self.frame, self.pending[cycle].windows
        queued = windows.get(frame.second_window(cycle)) or windows.get(frame.quiet_window(cycle))
        return queued[1].ends if queued else None

    def bursts_end(self, cycle: int) -> float | None:
        """Likewise of its last burst, if that takes time."""
        bursts = self.pending[cycle].bursts
        return bursts[-1].ends if bursts and self._radio.info.real_time else None

    def confirm(self, cycle: int) -> None:
        """Wait for a cycle's bursts. Raise unless they left on time, and the reference held."""
        for burst in (bursts := self.pending[cycle].bursts):
            burst.result()
        if bursts or self.level:
            self._radio.check_reference()

    def release(self, cycle: int) -> None:
        """Give up what is left of a cycle."""
        self.pending.pop(cycle, None)
        self._radio.idle(self.place(self.frame.end(cycle)))

    def report(self, cycle: int, result: Result | None, missed_update: bool) -> Report:
        """Return a cycle's report, with what was gathered since the last."""
        heard = self.level, self.rx_gain_db, self.noise.take_spectrum(), self.noise.rounding
        pending, slack_s, self._slack_s = self.pending[cycle], self._slack_s, None
        sent = pending.protocol_failure, missed_update, pending.burst_power
        return Report(cycle, result, *heard, slack_s, *sent)

    def keep(self, window: Window) -> None:
        """Hold on to a window for `excerpts`, with the present `sync`."""
        self._kept.append((window, self.sync))

    def excerpts(self, cycle: int) -> list[Excerpt]:
        """Return the windows of `cycle` that were kept."""
        first, second = self.frame.first_window(cycle), self.frame.second_window(cycle)
        return [
            Excerpt(
                np.asarray(window.raw, "<c8").tobytes(),
                window.nominal == second,
                window.tick,
                sync.arrival(window),
                sync.cfo - self._rx_tuning_error,
                window.image,
            )
            for window, sync in self._kept
            if window.nominal in (first, second)
        ]

    def listen(self, cycle: int) -> None:
        """Measure the noise floor in a cycle that has no second burst."""
        self._measure_noise(self.modem, self.hear(self.frame.quiet_window(cycle)))

    def measure_noise(self, window: Window) -> None:
        """Take in a cycle's noise window."""
        self._measure_noise(self._noise_modem, window)

    def scan(self, cycle: int) -> tuple[float, float]:
        """Return the noise, and the seconds that a window and a burst spend on their way.

        One reading of the clock shows how late the window has come. Its round trip stands for the
        rest of the one that precedes a burst, and for the burst's own way.
        """
        window, info = self.hear(self.frame.first_window(cycle)), self._radio.info
        began = time.perf_counter()
        behind_s = (self._radio.now() - window.tick - self.frame.window) / info.sample_rate
        transport_s = behind_s + time.perf_counter() - began if info.real_time else 0.0
        self.noise.add_samples(window.raw)
        return mean_power(self.modem.demodulate(window.raw, window.tick, 0.0, 0.0)), transport_s

    def adjust_gain(self, headroom_db: float) -> bool:
        """Set an automatic gain by the latest `level`. Return whether it changed."""
        if not self._automatic_gain or self.level is None:
            return False
        offset, before = self.level.offset, self._offset
        is_fixed = before is None or math.isclose(offset, before, rel_tol=_OFFSET_TOLERANCE)
        self._offset = offset if is_fixed else 0.0
        step_db = levels.gain_step_db(self.level, headroom_db, self._offset)
        if abs(step_db) < _GAIN_TOLERANCE_DB:
            return False
        return self.set_gain(self.rx_gain_db + step_db)

    def set_gain(self, gain_db: float) -> bool:
        """Set the nearest receive gain. Return whether it changed."""
        before, after = self.rx_gain_db, self._radio.set_rx_gain(gain_db)
        check_read_back(after)
        self.rx_gain_db = after
        if self.rx_gain_db != before:
            self.noise.forget()
        return self.rx_gain_db != before

    def _on_network(self, tick: int) -> int:
        return tick - self._origin - round(self.sync.lag_at(tick - self._origin))

    def _cycle_of(self, nominal: int) -> int:
        return (nominal + self.frame.guard // 2) // self.frame.cycle

    def _pending_at(self, nominal: int) -> Pending:
        return self.pending[self._cycle_of(nominal)]

    def _queue_window(
        self, nominal: int, parts: Sequence[FrameFormat]
    ) -> tuple[int, Queued[Samples]]:
        tick, count = self.place(nominal), sum(part.window for part in parts)
        window = self._radio.queue_window(count, tick)
        self._note_times(nominal, window, count)
        return tick, window

    def _note_times(self, nominal: int, queued: Queued[Any], count: int) -> None:
        """A cycle's first burst or window tells how early it was queued, and when its gap is."""
        frame, info = self.frame, self._radio.info
        first = frame.first_window(self._cycle_of(nominal))
        if info.real_time and nominal < first + frame.burst:
            begins = queued.ends - count / info.sample_rate
            self._slack_s = min(begins - time.monotonic(), self._slack_s or math.inf)
            ticks = first + frame.margin + frame.burst + frame.gap / 2 - nominal
            self._pending_at(nominal).middle_of_gap = begins + ticks / info.sample_rate

    def _measure_noise(self, modem: Modem, window: Window) -> None:
        self.noise.add(modem.demodulate(window.raw, window.tick, 0.0, 0.0))
        self.noise.add_samples(window.raw)
