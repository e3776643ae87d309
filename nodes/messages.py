"""What the controller and the agents say to each other.

    agent                         controller
    Hello           ──────────▶
                    ◀──────────   Open, or Refusal
    Opened          ──────────▶
                    ◀──────────   AwaitPps, ArmClock, ReadClock; each is answered by Clock
                    ◀──────────   Grant, for each cycle; Report answers all but Track and Listen
                    ◀──────────   Ping, twice a second; answered by Pong
                    ◀──────────   Dismiss

Any command may be answered by `Failure`, which also goes into the run's log. Powers and amplitudes
are digital, as shares of the radio's full scale. Delays are in ticks.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from nodes.phy.frame import Frame
from nodes.phy.levels import Level
from nodes.phy.measurement import Measurement
from nodes.phy.modulation import Modulation
from nodes.phy.sounding import Arrival
from nodes.radios.base import RadioInfo, RadioSettings

RoleName = Literal["source", "relay", "destination"]
Share = Annotated[float, Meta(ge=0, le=1)]
Delay = Annotated[float, Meta(ge=-1e6, le=1e6)]


class Message(Struct, frozen=True, tag=True):
    pass


# What a node does in one cycle. The source sends its first burst in all but `Survey`.


class Track(Message, frozen=True):
    """Nothing but the first burst, on which the relays keep their lock."""


class Listen(Message, frozen=True):
    """No second burst. Every receiver measures its noise."""


class SetLevel(Message, frozen=True):
    """Every transmitter sends its code, and every receiver sets its gain by what it hears."""

    power: Share
    headroom_db: float


class Calibrate(Message, frozen=True):
    """Every transmitter sends its code at the nominal tick, and destinations time each one."""

    power: Share


class Sound(Message, frozen=True):
    """Every transmitter sends its code as it would send data, and destinations fit the links."""

    power: Share
    advance: Delay
    """A relay transmits this much before the source's burst would reach it."""


class Data(Message, frozen=True):
    """The four slots."""

    seed: int
    modulation: Modulation
    direct_links: bool
    weights: tuple[complex, complex]
    """(α3, α4) for the source, and (w1, w2) for a relay."""
    power: Share
    """The second burst's limit, whatever the weights and the input."""
    advance: Delay


class Survey(Message, frozen=True):
    """Nobody transmits, not even the source. Every node listens, and times its own host."""

    headroom_db: float | None = None
    """If given, an automatic gain is then set so that the noise leaves this much room."""


Task = Track | Listen | SetLevel | Calibrate | Sound | Data | Survey


# What a node learns in one cycle.


class SourceLink(Message, frozen=True):
    """From a relay that has its lock, in `Calibrate` and `Sound`."""

    f: float
    noise: float
    arrival: float


class Arrivals(Message, frozen=True):
    """From a destination, in `Calibrate`."""

    found: list[Arrival]


class SoundedLinks(Message, frozen=True):
    """From a destination, in `Sound`: the gain of each code, and the variance of each gain."""

    gains: list[complex]
    variance: float
    noise: float


class Measured(Message, frozen=True):
    """From a destination, in `Data`."""

    measurement: Measurement
    constellation: bytes
    """Some of the soft data symbols, as little-endian complex64."""


class Surveyed(Message, frozen=True):
    """From any node, in `Survey`."""

    noise: float
    turnaround_s: float
    """From the window's end until a burst made from it was ready to send."""


Result = SourceLink | Arrivals | SoundedLinks | Measured | Surveyed


# From the controller.


class Open(Message, frozen=True):
    """Take this role and open the radio."""

    role: RoleName
    radio: RadioSettings
    frame: Frame
    code: int
    """The node's own sounding code, if it transmits."""
    codes: int


class Refusal(Message, frozen=True):
    reason: str


class AwaitPps(Message, frozen=True):
    pass


class ArmClock(Message, frozen=True):
    tick: int
    """What the next PPS edge shall be."""


class ReadClock(Message, frozen=True):
    pass


class Grant(Message, frozen=True):
    """Leave to use the air for one cycle. Without one, no radio transmits."""

    cycle: int
    amplitude: Share
    """Of the source's first burst."""
    task: Task


class Ping(Message, frozen=True):
    pass


class Dismiss(Message, frozen=True):
    """Close the radio: the run is over, or goes on without this node."""


Command = Open | Refusal | AwaitPps | ArmClock | ReadClock | Grant | Ping | Dismiss


# From an agent.


class Hello(Message, frozen=True):
    name: str
    software: str


class Opened(Message, frozen=True):
    radio: RadioInfo


class Clock(Message, frozen=True):
    now: int
    last_pps: int


class Report(Message, frozen=True):
    """The whole cycle was done, and every burst in it left on time."""

    cycle: int
    result: Result | None
    level: Level | None
    """Of the cycle's loudest window."""
    rx_gain_db: float
    spectrum: bytes = b""
    """Of a quiet window, if there was one since the last report: see `power_spectrum`."""


class Failure(Message, frozen=True):
    kind: str
    text: str


class Pong(Message, frozen=True):
    now: int | None
    """The radio's tick, if it is open."""


Reply = Hello | Opened | Clock | Report | Failure | Pong
