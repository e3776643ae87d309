"""Every key of a config, with its type and default. docs/config.md lists them."""

from typing import Annotated, Any, NamedTuple, TypeVar, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, PositiveInt

from controller.settings import CsiSettings, ModulationChoice, Timing
from nodes.messages import RoleName
from nodes.phy.waveforms.single_carrier import SingleCarrier
from nodes.radios.base import ClockSource
from nodes.units import Power, parse_gain, parse_snr
from testbed.analysis.criteria import OUTAGE_SNR_DB
from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS
from testbed.config import fields as f
from testbed.config.backends import backend_name
from testbed.config.code_rate import checked_text
from testbed.config.document import Key
from testbed.config.move import MoveConfig, Positions
from testbed.config.schemes import SchemeEntry
from testbed.config.simulation import SimulationConfig
from testbed.config.survey import SurveyConfig

SOURCE = "source"
MIN_GROUPS, MAX_GROUPS = 4, 4096
WAVEFORMS = ("single-carrier", "ofdm")

_AUTO = f.unless("auto"), PlainSerializer(lambda count: count or "auto")
_Limit = Annotated[Power | None, f.POWER.unless("none")]
_MODULATION_ALIASES = {"4qam": "qpsk", "psk8": "8psk", "qam16": "16qam", "qam64": "64qam"}
_Modulation = Annotated[ModulationChoice, f.choice(get_args(ModulationChoice), _MODULATION_ALIASES)]
_CodeRate = Annotated[str, BeforeValidator(checked_text)]
_Attenuation = Annotated[float, BeforeValidator(parse_gain), Field(ge=0, le=200)]


class RadioConfig(f.Section):
    backend: Annotated[str, BeforeValidator(backend_name)] = "simulated"
    """`simulated`, `usrp`, or [one of your own](extending.md#a-radio-back-end)."""
    frequency: Annotated[float | None, f.hertz(1e5, 1e11).unless("none")] = None
    """The carrier. By default 1.8 GHz if simulated. A real radio needs one."""
    sample_rate: Annotated[float, f.hertz(1e4, 1e9)] = 1e6
    """Samples a second, in whole hertz."""
    clock: Annotated[ClockSource, f.choice(get_args(ClockSource))] = "external"
    """`external` (a shared 10 MHz and PPS), `gpsdo`, or `internal` (free-running)."""
    frequency_tolerance: Annotated[float | None, f.PPM] = None
    """How far the oscillator may be off. `auto` is 0, 0.025 or 2.5 ppm, by the clock."""
    tx_gain: Annotated[float | None, f.decibels(-100, 200).unless("none")] = None
    """The transmit gain. A real radio that transmits needs one."""
    rx_gain: Annotated[float | None, f.decibels(-100, 200).unless("auto")] = None
    """The receive gain. With `auto`, the agent sets it at each start-up."""
    full_scale: Annotated[Power | None, f.power("dBm").unless("none")] = None
    """The output in dBm at digital full scale. By default the radio's own, if it is calibrated or
    simulated."""
    device: str = ""
    """UHD's device arguments, or a bare serial or IP address."""
    subdevice: f.OptionalText = None
    """UHD's subdevice specification. By default the device's own."""
    channel: int = Field(default=0, ge=0, le=63)
    """The device's channel. Destinations can share a device, each on its own channel."""
    tx_antenna: f.OptionalText = None
    """The port that transmits. By default the device's own."""
    rx_antenna: f.OptionalText = None
    """The port that receives. By default the device's own."""


class NodeConfig(RadioConfig):
    position: f.Place = None
    """In metres, for maps and the `room` model."""


class NodeEntry(NamedTuple):
    name: str
    role: RoleName
    own: NodeConfig
    key: Key


def _nodes(stem: str, most: int) -> BeforeValidator:
    """Accept a count, a list of names, or a map from names to what their radios override."""

    def read(given: Any) -> dict[str, Any]:
        return {name: radio or {} for name, radio in f.read_names(given, stem, most).items()}

    return BeforeValidator(read)


class NetworkConfig(f.Section):
    source: NodeConfig = NodeConfig()
    """What the source overrides. By default nothing."""
    relays: Annotated[dict[str, NodeConfig], _nodes("relay", MAX_RELAYS)] = Field(
        default="4", validate_default=True
    )
    """A count (`relay-1`, ...), a list of names, or a map from names to overrides. At most 256."""
    destinations: Annotated[dict[str, NodeConfig], _nodes("dest", MAX_DESTINATIONS)] = Field(
        default="4", validate_default=True
    )
    """A count (`dest-1`, ...), a list or a map, as for the relays. At most 10,000."""

    @property
    def nodes(self) -> list[NodeEntry]:
        """The source, the relays and the destinations, each with its place in the config."""
        entries = [NodeEntry(SOURCE, "source", self.source, ("network", "source"))]
        for role in get_args(RoleName)[1:]:
            for name, own in getattr(self, f"{role}s").items():
                entries.append(NodeEntry(name, role, own, ("network", f"{role}s", name)))
        return entries


class FrameConfig(f.Section):
    """Where a value is `None`, it follows from the others and the sample rate."""

    waveform: Annotated[str, f.choice(WAVEFORMS)] = WAVEFORMS[0]
    """`single-carrier` or [`ofdm`](frame.md#waveforms)."""
    cycle: f.Length = None
    """Both bursts, the gap and the guard, in at most 4,000,000 samples. Those that are not given
    share what is left. `auto` is about 20 ms."""
    groups: Annotated[Annotated[PositiveInt, Field(le=MAX_GROUPS)] | None, *_AUTO] = None
    """The blocks of 48 symbols in a burst. More give narrower intervals. `auto` is about 24 for
    each MS/s, and 1 with OFDM."""
    samples_per_symbol: int = Field(default=SingleCarrier().samples_per_symbol, ge=3, le=64)
    """The single carrier's oversampling."""
    roll_off: float = Field(default=SingleCarrier().roll_off, ge=0.1, le=1)
    """The roll-off of the single carrier's root-raised-cosine pulse."""
    offset: Annotated[float | None, f.hertz(-1e9, 1e9).unless("auto")] = None
    """The single carrier's distance from the LO. `auto` is about a fifth of the sample rate."""
    gap: f.Length = None
    """The pause between the bursts. `auto` is 6 ms, or 8 ms with OFDM, and in real time [what the
    hosts need](frame.md#fitting-the-cycle-to-the-hosts)."""
    guard: f.Length = None
    """The pause after the second burst. `auto` is about 4.8 ms, and in real time what the hosts
    need."""
    margin: f.Length = None
    """What radios send and hear on each side of a burst. A TX and an RX pipeline must fit in three
    quarters of it. `auto` is 256 µs, and at least 256 samples."""
    subcarriers: Annotated[Annotated[int, Field(ge=12)] | None, *_AUTO] = None
    """OFDM's even number of subcarriers. `auto` is LTE's, or else 60% of the sample rate."""
    spacing: Annotated[float | None, f.hertz(100, 1e7).unless("auto")] = None
    """The subcarrier spacing. `auto` is 15 or 15.625 kHz. The sample rate must be 64 to 4,096 times
    it."""
    prefix: f.Length = None
    """The cyclic prefix, of up to a quarter of a symbol. `auto` is LTE's 9/128."""
    group_width: Annotated[PositiveInt | None, *_AUTO] = None
    """The subcarriers in a subband. It must divide `subcarriers`."""


class PowerConfig(f.Section):
    total: _Limit = Power(100.0, "dBm")
    """All transmitters, summed over the four slots."""
    source: _Limit = None
    """The source, summed over the four slots. By default total / 2."""
    relay_sum: _Limit = None
    """All relays, in one slot. By default total / 3."""
    per_relay: Annotated[Power | dict[str, Any] | None, f.POWER.unless("none").by_node()] = None
    """One relay in one slot, or a map by relay. By default total / 15."""


class BeamformingConfig(f.Section):
    schemes: Annotated[list[SchemeEntry], f.ONE_OR_MORE] = Field(
        default=["rank2"], min_length=1, max_length=64, validate_default=True
    )
    """[Built-in schemes](beamforming.md#schemes), or [your own](extending.md#a-scheme). By default
    `[rank2]`."""
    direct_links: bool = True
    """If false, the source is silent in slots 3 and 4, and destinations ignore slots 1 and 2."""
    timeout: f.Seconds = 600.0
    """How long a scheme of your own may take to load, or for one call."""


_Value = TypeVar("_Value")
_NONE_IS_EMPTY = BeforeValidator(lambda given: [] if given == "none" else given)
_Swept = Annotated[list[_Value], f.ONE_OR_MORE, _NONE_IS_EMPTY]


class SweepConfig(MoveConfig):
    total: _Swept[Annotated[Power, f.POWER]] = Field(default=[], alias="power.total")
    """Total powers. The limits that default to a share of the total follow it."""
    modulation: _Swept[_Modulation] = Field(default=[])
    """Values of `modulation`."""
    code_rate: _Swept[_CodeRate] = Field(default=[])
    """Values of `code_rate`."""
    relays: _Swept[Any] = Field(default=[])
    """The relays that are on: lists of names, or counts of the first ones."""
    placement: Positions = Field(default={})
    """Placements of the radios: a count, a list of names, or a CSV file of `name,x,y,z`."""
    attenuation: _Swept[_Attenuation] = Field(default=[])
    """An attenuator's settings, in decibels."""
    setting: _Swept[Annotated[str, Field(min_length=1, max_length=64)]] = Field(default=[])
    """Any other text. Quantities of one kind, such as `2 m`, get a numeric axis."""


class ControllerConfig(f.Section):
    address: f.Address = "tcp://127.0.0.1:5555"
    """Where `testbed controller` listens."""
    keys: f.OptionalPath = None
    """The folder of the [lab's keys](lab.md#security), which guard the air's port too."""
    insecure: bool = False
    """Allows an address beyond loopback without keys. Any host can then join."""
    join_timeout: f.Seconds = Timing.join_timeout_s
    """How long to wait for the nodes at the start, and later for one that the run needs."""
    open_timeout: f.Seconds = Timing.open_timeout_s
    """How long a radio may take to open."""
    reply_timeout: f.Seconds = Timing.reply_timeout_s
    """How long a node may be silent. It grows for long frames, and beyond 128 simulated nodes."""
    lead_cycles: int = Field(default=Timing.lead_cycles, ge=0, le=20)
    """The cycles between a sounding and its frame. With 0, the weights [follow their
    grant](frame.md#weights-that-are-one-cycle-old)."""
    lead: Annotated[float | None, f.seconds(1e-3, 5).unless("auto")] = Timing.lead_s
    """In real time, how long before a cycle its grant leaves."""
    max_csi_age: f.Seconds = Timing.max_csi_age_s
    """In real time, the age past which a whole sounding comes before a frame."""


class CsiConfig(f.Section):
    pilots: Annotated[PositiveInt | None, *_AUTO] = CsiSettings.pilots
    """The symbols of every sounding, on a single carrier. `auto` is 384, and whole bursts for weak
    links."""
    most_bursts: int = Field(default=CsiSettings.most_bursts, ge=1, le=64)
    """How many whole soundings `auto` may put between two frames, for weak links."""
    averaging: bool = CsiSettings.averaging
    """Whether earlier soundings count."""
    prediction: bool = CsiSettings.prediction
    """Whether, with `averaging`, the channels are predicted for the time of their frame."""


class TransferConfig(f.Section):
    most_sendings: int = Field(default=20, ge=1, le=10_000)
    """How often `--send` tries any one piece."""


class StreamConfig(f.Section):
    max_delay: f.Seconds = 1.0
    """The longest wait before a datagram's sending begins, or begins again."""
    scheme: f.OptionalText = None
    """The one that carries the stream. By default the first."""
    insecure: bool = False
    """Allows `--stream` beyond loopback, where any host can then feed it."""


class AnalysisConfig(f.Section):
    outage_snr: Annotated[float, f.quantity(parse_snr, "dB", -100, 200)] = OUTAGE_SNR_DB
    """A frame is an outage if any destination is below this."""
    reference: f.OptionalText = None
    """The scheme that the others are paired with. By default the first."""


class ConfigFile(f.Section):
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Fixes the simulated air, the data and the solver's starts."""
    rounds: Annotated[PositiveInt | None, f.unless("none")] = None
    """How many rounds to run, at each point of any sweep. With `none`, until Ctrl-C."""
    network: NetworkConfig = NetworkConfig()
    radio: RadioConfig = RadioConfig()
    frame: FrameConfig = FrameConfig()
    power: PowerConfig = PowerConfig()
    modulation: _Modulation = "qpsk"
    """`bpsk`, `qpsk`, `8psk`, `16qam`, `64qam`, or [`auto`](data.md#link-adaptation)."""
    code_rate: _CodeRate = "auto"
    """Of [the LDPC code](data.md#the-code): `auto`, `none`, or a fraction from 1/5 to 8/9."""
    beamforming: BeamformingConfig = BeamformingConfig()
    sweep: SweepConfig = SweepConfig()
    csi: CsiConfig = CsiConfig()
    transfer: TransferConfig = TransferConfig()
    stream: StreamConfig = StreamConfig()
    analysis: AnalysisConfig = AnalysisConfig()
    controller: ControllerConfig = ControllerConfig()
    survey: SurveyConfig = SurveyConfig()
    simulation: SimulationConfig = SimulationConfig()
