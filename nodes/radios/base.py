"""What every radio can do, and how it fails.

Time is a count of samples, the *tick*. Bursts and windows are queued in the order of their ticks,
and may be queued while earlier ones still run. One that would begin before the last has ended is
late, so a radio is half duplex by construction, unless it is opened as `full_duplex`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from msgspec import Struct

from nodes.arrays import Samples
from nodes.errors import AdvisedError

ClockSource = Literal["external", "gpsdo", "internal"]
Outcome = TypeVar("Outcome")


class RadioSettings(Struct, frozen=True, kw_only=True):
    """What a radio is asked for. `None` leaves a choice to the device."""

    backend: str
    frequency_hz: float
    sample_rate: int
    clock: ClockSource = "external"
    transmits: bool = True
    """False for a radio that only listens. Its transmitter is never set up."""
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    """`None` starts in the middle of the range, and the agent sets it from there."""
    device: str = ""
    """UHD's device arguments, or the address of the simulated air."""
    subdevice: str | None = None
    channel: int = 0
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    radiates: bool | None = None
    """What the controller takes the back end for. Its own host need not have that installed."""
    full_duplex: bool = False
    """For a loopback: a window may overlap a burst that is queued before the window is awaited."""


class RadioInfo(Struct, frozen=True, kw_only=True):
    """What a radio reads back once it is open. The transmit side is `None` if it only listens."""

    model: str
    serial: str
    driver: str
    """The driver's name and version."""
    real_time: bool
    """Whether ticks pass by themselves. If not, they pass only while the radio is used."""
    sample_rate: int
    rx_frequency_hz: float
    rx_gain_db: float
    rx_gain_range_db: tuple[float, float]
    rx_antenna: str | None = None
    tx_frequency_hz: float | None = None
    tx_gain_db: float | None = None
    tx_gain_range_db: tuple[float, float] | None = None
    tx_antenna: str | None = None
    full_scale_dbm: float | None = None
    """The output power at digital full scale, if the radio is calibrated."""
    details: dict[str, str] = {}
    """Anything else that was read back, for the record."""


class RadioError(AdvisedError):
    """A radio failed. The caller adds the node's name."""

    kind = "radio"


class LateError(RadioError):
    """A burst or window was asked for after its start."""

    kind = "late"


class OverrunError(RadioError):
    """Samples of a window were dropped on their way to the host."""

    kind = "overflow"


class UnderrunError(RadioError):
    """Samples of a burst did not reach the radio in time, or it did not confirm them."""

    kind = "underflow"


class UnlockedError(RadioError):
    """There is no lock `to` the "reference", "pps", "gps", "lo", "source" or "network"."""

    kind = "unlocked"


class LostError(RadioError):
    """The radio is gone. It must be opened again, and then has new LO phases."""

    kind = "lost"


@dataclass(frozen=True)
class Queued(Generic[Outcome]):
    """A burst or window that the radio has taken on. It cannot be taken back."""

    ends: float
    """About when its last tick passes, by `time.monotonic`. It means nothing unless `real_time`."""
    result: Callable[[], Outcome]
    """Waits for that, and raises `RadioError` if it was late or spoilt. Call it at most once."""


class Radio(Protocol):
    """One transmit and receive chain. Every method may raise `RadioError`; none waits for ever."""

    @property
    def info(self) -> RadioInfo:
        """The settings as read back."""

    def now(self) -> int:
        """Return the present tick."""

    def last_pps(self) -> int:
        """Return the tick of the latest PPS edge."""

    def await_pps(self) -> None:
        """Return just after the next PPS edge."""

    def set_time_at_next_pps(self, tick: int) -> None:
        """Make the next PPS edge be `tick`, and return at once."""

    def set_rx_gain(self, gain_db: float) -> float:
        """Set the nearest receive gain that the radio has, and return it."""

    def queue_burst(self, samples: Samples, at: int) -> Queued[None]:
        """Hand over a burst for tick `at`. Its result confirms that all of it left on time."""

    def queue_window(self, count: int, at: int) -> Queued[Samples]:
        """Ask for a window. Its result is exactly the `count` samples from tick `at`."""

    def check_reference(self) -> None:
        """Raise unless the reference is locked, as at each earlier check. This may be slow."""

    def idle(self, until: int) -> None:
        """Give up the time before tick `until`. This need not wait for it."""

    def close(self) -> None:
        """Fall silent and release the radio. Never raises, and may be called twice."""
