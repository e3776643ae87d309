"""What the controller and the agents say to each other.

    agent                         controller
    Hello           ──────────▶
                    ◀──────────   Open, or Refusal
    Opened          ──────────▶
                    ◀──────────   AwaitPps, ArmClock, ShiftClock, ReadClock; answered by Clock
                    ◀──────────   Reframe, while the cycle is fitted to the hosts
                    ◀──────────   Grant, for each cycle; Report answers all but Track and Listen
                    ◀──────────   Update, with fresher weights for a frame that has begun
                    ◀──────────   Fetch; answered by Captured
                    ◀──────────   Ping, twice a second; answered by Pong
                    ◀──────────   Dismiss

Any command may be answered by `Failure`, which also goes into the run's log. Powers and amplitudes
are digital, as shares of the radio's full scale. Delays are in ticks.
"""

from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from nodes.errors import AdvisedError, Value, sentences
from nodes.phy.coding import codec_for
from nodes.phy.coding.base import UNCODED, Codec, DataFormat
from nodes.phy.emissions import Emission
from nodes.phy.frame import FrameFormat
from nodes.phy.impairments import Impairments
from nodes.phy.levels import Level
from nodes.phy.measurement import Measurement
from nodes.phy.modulation import Modulation
from nodes.phy.protocols import protocol_named
from nodes.phy.sounding import Arrival, Response
from nodes.phy.sync.acquisition import MAX_CFO, Tolerance
from nodes.radios.base import RadioInfo, RadioSettings

SILENT = "silent"
"""The kind of `Report.protocol_failure` of a relay whose protocol chose not to forward."""
HELD = "held"
"""That of a transmitter whose protocol returned more than its planned power. It still sends."""

RoleName = Literal["source", "relay", "destination"]
Share = Annotated[float, Meta(ge=0, le=1)]
Delay = Annotated[float, Meta(ge=-1e6, le=1e6)]


class Message(Struct, frozen=True, tag=True):
    pass


# What a node does in one cycle. The source sends its first burst in all but `Scan`.


class Track(Message, frozen=True):
    """Nothing but the first burst, on which the relays keep their lock."""


class Listen(Message, frozen=True):
    """No second burst. Every receiver measures its noise."""


class Follow(Message, frozen=True):
    """Nothing but the first burst, which every receiver follows, and reports as a relay does."""

    search: Annotated[float, Meta(ge=0, le=MAX_CFO)] = 0.0
    """A receiver that has no lock searches at least this far, in cycles per tick."""


class SetLevel(Message, frozen=True):
    """Every transmitter sends its code, and every receiver sets its gain by what it hears."""

    power: Share
    headroom_db: float


class Calibrate(Message, frozen=True):
    """Every transmitter sends its code with no advance, and destinations time each one."""

    power: Share


class Sound(Message, frozen=True):
    """Every transmitter sends its code as it would send data, and destinations fit the links.

    Every receiver also measures its noise.
    """

    power: Share
    advance: Delay
    """A relay transmits this much before the source's burst would reach it."""
    length: Annotated[int, Meta(ge=1)] | None = None
    """Of the codes in symbols, if they do not fill the burst."""
    thorough: bool = False
    """Whether a receiver also measures the `Emission` of each transmitter that it hears."""


class Data(Message, frozen=True):
    """The four slots, a short sounding, and a noise window."""

    seed: int
    modulation: Modulation
    direct_links: bool
    weights: tuple[complex, ...] = (0j, 0j)
    """(α3, α4) for the source, and (w1, w2) for a relay, for each subband in turn."""
    power: Share = 0.0
    """The second burst's limit, whatever the weights and the input."""
    advance: Delay = 0.0
    protocol: str = "alamouti"
    packets: list[bytes] | None = None
    """Payloads in the place of the seed's test data. All nodes but the source get an empty list."""
    relayed_noise: float = 0.0
    """The relays' noise that a destination should get, over its own. If it gets more, it looks
    for the cause. That is all that it uses this for."""
    thorough: bool = False
    """Whether a destination looks for causes in any case."""
    width: Annotated[int, Meta(ge=1)] = 1
    """The subcarriers in each subband."""
    sounding_power: Share = 0.0
    """Of a transmitter's code in the short sounding."""
    code_rate: float = UNCODED
    awaits_update: bool = False
    """Whether an `Update` will follow. The weights here are sent if that is late."""

    def codec(self, frame: FrameFormat) -> Codec:
        protocol = protocol_named(self.protocol)
        data_format = DataFormat(self.modulation, self.code_rate)
        return codec_for(frame, data_format, protocol.BURSTS, relays_decode=protocol.DECODES)


class Scan(Message, frozen=True):
    """Nobody transmits, not even the source. Every node listens, and times its own host."""

    headroom_db: float | None = None
    """If given, an automatic gain is then set so that the noise leaves this much room."""
    gain_db: float | None = None
    """If given, any gain is then set as near to this as it goes."""


Task = Track | Listen | Follow | SetLevel | Calibrate | Sound | Data | Scan


# What a node learns in one cycle.


class SourceLink(Message, frozen=True):
    """From a relay that has its lock, if it sends its code; from any receiver in `Follow`."""

    f: float
    """In this cycle's first burst if the link fades, and else over the latest few."""
    f_variance: float
    """That of one burst. Infinite if this one was not heard."""
    noise: float
    phase_variance: float
    """How far the source's phase strays from this node's prediction across the gap, in rad²."""
    cfo_hz: float
    interference: float = 0.0
    """Over the noise."""
    response: Response | None = None
    """f on each subcarrier, if this burst was heard. On a single carrier it is real."""
    slips: int = 0
    """How often the source's bursts have come a whole sample early or late, all at once."""
    emissions: list[Emission] = []


class Arrivals(Message, frozen=True):
    """From a destination, in `Calibrate`."""

    found: list[Arrival]


class SoundedLinks(Message, frozen=True):
    """From a destination, in `Sound`: the gain of each code, and the variance of each gain."""

    gains: list[complex]
    variance: float
    noise: float
    response: Response
    """The gains on each subcarrier. If there are many, `gains` are their rms magnitudes."""
    emissions: list[Emission] = []


class Measured(Message, frozen=True):
    """From a destination, in `Data`."""

    measurement: Measurement
    constellation: bytes
    """Some of the soft data symbols, as little-endian complex64."""
    bursts: tuple[Impairments | None, Impairments | None]
    """What the first burst, if it was used, and the second were made of, if their form is known."""
    packets: list[bytes] = []
    """The payloads that passed their check."""
    links: SoundedLinks | None = None
    """By the short sounding, however weak they are."""
    subcarrier_snr: bytes = b""
    subcarrier_bit_errors: bytes = b""
    """Each subcarrier's, as little-endian float32."""


class Scanned(Message, frozen=True):
    """From any node, in `Scan`."""

    noise: float
    turnaround_s: float
    """From the window's end until a burst could be at the radio, with a relay's own work."""


Result = SourceLink | Arrivals | SoundedLinks | Measured | Scanned


# From the controller.


class Open(Message, frozen=True):
    """Take this role and open the radio."""

    role: RoleName
    radio: RadioSettings
    frame: FrameFormat
    code: int
    """The node's own sounding code, if it transmits."""
    codes: int
    tolerance: Tolerance = Tolerance()
    kept_cycles: Annotated[int, Meta(ge=1, le=32)] = 3
    """How many of the latest it keeps for a `Fetch`, which waits behind those granted ahead."""
    protocols: dict[str, str] = {}
    """The version of each user's relay protocol in the run. The node's own host must have them."""


class Reframe(Message, frozen=True):
    """Begin anew with this format. The radio stays open, and keeps its time."""

    frame: FrameFormat


class Refusal(Message, frozen=True):
    reason: str


class AwaitPps(Message, frozen=True):
    pass


class ArmClock(Message, frozen=True):
    tick: int
    """What the next PPS edge shall be."""


class ShiftClock(Message, frozen=True):
    """For radios with no common PPS. The radio's own clock is left alone."""

    ticks: int
    """To add to the node's idea of the network's time."""


class ReadClock(Message, frozen=True):
    pass


class Grant(Message, frozen=True):
    """Permission to use the air for one cycle. Without one, no radio transmits."""

    cycle: int
    amplitude: Share
    """Of the source's first burst."""
    task: Task
    carries_data: bool = False
    """Whether only the pilots of the first burst are known, and not all of it."""
    shape: tuple[Annotated[float, Meta(ge=0, le=1e3)], ...] = ()
    """If there are several subbands, each one's amplitude over `amplitude`."""


class Update(Message, frozen=True):
    """New values for a granted `Data`. They count if they come before the second burst is made."""

    cycle: int
    weights: tuple[complex, ...]
    power: Share
    relayed_noise: float

    def applied_to(self, task: Data) -> Data:
        changes = {name: getattr(self, name) for name in ("weights", "power", "relayed_noise")}
        return replace(task, **changes, awaits_update=False)


class Fetch(Message, frozen=True):
    """Hand over the samples of a sounding or a data cycle, if it is one of the latest."""

    cycle: int


class Ping(Message, frozen=True):
    sent_s: float | None = None
    """On the controller's clock."""


class Dismiss(Message, frozen=True):
    """Close the radio: the run is over, or goes on without this node."""


ClockCommand = AwaitPps | ArmClock | ShiftClock | ReadClock
Command = Open | Reframe | Refusal | ClockCommand | Grant | Update | Fetch | Ping | Dismiss


# From an agent.


class Hello(Message, frozen=True):
    name: str
    software: str


class Opened(Message, frozen=True):
    radio: RadioInfo


class Clock(Message, frozen=True):
    now: int
    """The network's tick, as this node has it."""
    last_pps: int


class Report(Message, frozen=True):
    """The whole cycle was done, and every burst in it left on time."""

    cycle: int
    result: Result | None
    level: Level | None
    """Of the cycle's loudest window."""
    rx_gain_db: float
    spectrum: bytes = b""
    """Of the noise, if there is a new one since the last report: see `power_spectrum`."""
    rounding: Share = 0.0
    """The part of the node's noise that is its converter's rounding."""
    slack_s: float | None = None
    """In real time, how early the tightest cycle since the last report was queued on the radio."""
    protocol_failure: "Failure | None" = None
    """Why it left out slots 3 and 4: its relay protocol failed, or chose silence."""
    missed_update: bool = False
    """Whether it kept the weights of its grant, since the `Update` had not come."""
    burst_power: float = 0.0
    """The mean over its last burst as the radio was given it, without the short sounding."""


class Excerpt(Struct, frozen=True):
    """A window that a node received, and where it took the burst to be."""

    samples: bytes
    """Little-endian complex64."""
    second: bool
    tick: int
    """Of the first sample, on the radio's own clock."""
    arrival: float
    cfo: float
    """In cycles per tick, with any error in the radio's tuning."""
    image: complex = 0j
    """The receiver's own, which is still in the samples."""


class Captured(Message, frozen=True):
    windows: list[Excerpt]


class Failure(Message, frozen=True):
    """Why a node did not do its part. The fields are those of `AdvisedError`."""

    kind: str
    cause: str
    advice: str = ""
    values: dict[str, Value] = {}

    @classmethod
    def of(cls, error: AdvisedError) -> "Failure":
        return cls(error.kind, error.cause, error.advice, error.values)

    @property
    def text(self) -> str:
        return sentences(self.cause, self.advice)


class Pong(Message, frozen=True):
    now: int | None
    """As in `Clock`, if the radio is open and its time passes by itself."""
    sent_s: float | None = None
    """The ping's."""
    was_idle: bool = False
    """If not, the ping waited for the agent's other work."""


Reply = Hello | Opened | Clock | Report | Captured | Failure | Pong
