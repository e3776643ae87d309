"""What an agent refuses, whoever asks: its host's ceilings, and what no controller could mean."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from nodes.messages import Data, Grant, Open, Sound, Update
from nodes.phy.burst import BLOCK
from nodes.phy.coding.base import HIGHEST_RATE, LOWEST_RATE, UNCODED, payload_bits
from nodes.phy.protocols import PROTOCOLS, ProtocolError, require_version
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from nodes.phy.sync.acquisition import MAX_CFO
from nodes.radios.base import RadioError
from nodes.radios.registry import backend_of
from nodes.units import parse_frequency, parse_gain

MAX_CYCLE = 4_000_000  # samples
MAX_LEAD_SECONDS = 10

_MAX_WEIGHT = 1e12  # its square still fits a float32
_MAX_TICK = 1 << 62


class GuardError(RadioError):
    """The agent will not do this."""

    kind = "refused"


@dataclass(frozen=True)
class Ceilings:
    """Set on the node's own host. They concern only a radio that transmits."""

    max_tx_gain_db: float = math.inf
    min_frequency_hz: float = -math.inf
    max_frequency_hz: float = math.inf

    @classmethod
    def from_flags(cls, gain: str | None, lowest: str | None, highest: str | None) -> "Ceilings":
        """Raises `ValueError`, with the flag's name."""
        ceilings = cls(
            _flag("--max-tx-gain", gain, parse_gain, math.inf),
            _flag("--min-frequency", lowest, parse_frequency, -math.inf),
            _flag("--max-frequency", highest, parse_frequency, math.inf),
        )
        band = {"min": ceilings.min_frequency_hz, "max": ceilings.max_frequency_hz}
        for flag, hertz in band.items():
            if -math.inf < hertz < 1e5:
                raise ValueError(f"--{flag}-frequency: {hertz:g} Hz is no carrier. Add its unit.")
        if ceilings.min_frequency_hz >= ceilings.max_frequency_hz:
            raise ValueError("--min-frequency must be below --max-frequency")
        return ceilings

    def check(self, setup: Open, gain_db: float | None, carrier_hz: float | None) -> None:
        """Raise `GuardError` unless a gain and a carrier, asked for or read back, are allowed."""
        radio, frame = setup.radio, setup.frame
        if not radio.transmits:
            return
        if gain_db is None:  # a real radio would keep its last
            gain_db = math.inf if backend_of(radio).radiates else -math.inf
        if gain_db > self.max_tx_gain_db:
            raise GuardError(
                f"a tx_gain of {gain_db:g} dB is above this host's --max-tx-gain of "
                f"{self.max_tx_gain_db:g} dB",
                "Lower it in the config.",
            )
        band = frame.band_hz(radio.frequency_hz, radio.sample_rate)
        used = *band, carrier_hz or radio.frequency_hz
        for flag, limit, beyond in [
            ("--min-frequency", self.min_frequency_hz, min(used) < self.min_frequency_hz),
            ("--max-frequency", self.max_frequency_hz, max(used) > self.max_frequency_hz),
        ]:
            if beyond:
                raise GuardError(
                    f"carrier and signal span {min(used) / 1e6:.9g} to {max(used) / 1e6:.9g} MHz, "
                    f"beyond this host's {flag} of {limit / 1e6:.9g} MHz",
                    "Change radio.frequency.",
                )


def check_open(setup: Open) -> None:
    """Raise `GuardError` if a setting lies outside what any config can give, or this host has."""
    radio, frame = setup.radio, setup.frame
    most_codes = frame.sounding_groups * BLOCK // frame.waveform.symbols_for_a_code
    for name, value, low, high in [
        ("frequency", radio.frequency_hz, 1e5, 1e11),
        ("sample_rate", radio.sample_rate, 1e4, 1e9),
        ("tx_gain", radio.tx_gain_db or 0, -100, 200),
        ("rx_gain", radio.rx_gain_db or 0, -100, 200),
        ("channel", radio.channel, 0, 63),
        ("frame.groups", frame.groups, 1, 4096),
        *frame.waveform.ranges(frame.margin),
        ("frame.margin", frame.margin, 1, MAX_CYCLE),
        ("frame.gap", frame.gap, 2 * frame.margin, MAX_CYCLE),
        ("the short sounding's blocks", frame.sounding_groups, 1, frame.groups),
        ("frame.guard", frame.guard, 2 * frame.margin + frame.short.window, MAX_CYCLE),
        ("the cycle's length", frame.cycle, 1, MAX_CYCLE),
        ("the number of codes", setup.codes, 1, min(most_codes, 1024)),
        ("the node's code", setup.code, 0, setup.codes - 1),
        ("the search in time", setup.tolerance.ticks, 0, frame.window / 3),
        ("the search in frequency", setup.tolerance.cfo, 0, MAX_CFO),
    ]:
        if not low <= value <= high:
            raise GuardError(f"refused to open: {name} is {value:g}, not from {low:g} to {high:g}")
    try:
        for name, version in setup.protocols.items():
            require_version(name, version)
    except ProtocolError as error:
        raise GuardError(error.cause, error.advice) from error


def check_tick(tick: int) -> None:
    if abs(tick) > _MAX_TICK:
        raise GuardError(f"refused to set the clock to tick {tick}")


class GrantGuard:
    """Refuses a cycle so far ahead that it would outlive its controller, or tie up the radio."""

    def __init__(self, now: Callable[[], int], setup: Open) -> None:
        self._now, self._setup, self._frame = now, setup, setup.frame
        self._reach = MAX_LEAD_SECONDS * setup.radio.sample_rate + 2 * setup.frame.cycle
        self._horizon = -math.inf

    def clock_was_set(self) -> None:
        self._horizon = -math.inf

    def check(self, grant: Grant) -> None:
        task, tick = grant.task, self._frame.first_window(grant.cycle)
        if tick > self._horizon:  # reading a radio's clock takes time, so it is done seldom
            self._horizon = self._now() + self._reach
        if grant.cycle < 0 or tick > self._horizon:
            raise GuardError(
                f"refused cycle {grant.cycle}, which is not within the next {MAX_LEAD_SECONDS} s"
            )
        if isinstance(task, Data):
            self._check_data(task)
        self._check_divides(len(grant.shape) or 1)
        if isinstance(task, Sound) and task.length:
            least = SYMBOLS_FOR_A_CODE * self._setup.codes
            if not least <= task.length <= self._frame.symbols:
                raise GuardError(f"refused codes of {task.length} symbols")
        if not math.isfinite(getattr(task, "headroom_db", None) or 0):
            raise GuardError("refused a headroom that is not finite")

    def check_weights(self, message: Data | Update) -> None:
        if not all(math.hypot(each.real, each.imag) <= _MAX_WEIGHT for each in message.weights):
            raise GuardError(f"refused a weight beyond {_MAX_WEIGHT:g}")
        count = len(message.weights)
        if not count or count % 2 or 2 * self._frame.subcarriers % count:
            raise GuardError(f"refused {count} weights for {self._frame.subcarriers} subcarriers")

    def _check_data(self, task: Data) -> None:
        if task.protocol not in (*PROTOCOLS, *self._setup.protocols):
            raise GuardError(f"refused the relay protocol {task.protocol!r:.80}, not of this run")
        self.check_weights(task)
        if (count := len(task.weights)) != 2 and count * task.width != 2 * self._frame.subcarriers:
            raise GuardError(f"refused {count} weights for subbands of {task.width}")
        self._check_divides(task.width)
        codec, sizes = task.codec(self._frame), [len(each) for each in task.packets or ()]
        is_a_rate = task.code_rate == UNCODED or LOWEST_RATE <= task.code_rate <= HIGHEST_RATE
        if not (is_a_rate and payload_bits(codec)):
            raise GuardError(f"refused the code rate {task.code_rate:g} for this frame")
        if len(sizes) > codec.packets or max(sizes, default=0) > codec.packet_bytes:
            raise GuardError(f"refused more than {codec.packets} × {codec.packet_bytes} bytes")

    def _check_divides(self, count: int) -> None:
        if self._frame.subcarriers % count:
            raise GuardError(f"refused to divide {self._frame.subcarriers} subcarriers by {count}")


def _flag(flag: str, text: str | None, parse: Callable[[str], float], default: float) -> float:
    try:
        return default if text is None else parse(text)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from error
