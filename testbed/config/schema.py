"""Every key of a config, with its type and default. docs/config.md explains them."""

from typing import Annotated, Any, TypeVar, get_args

from pydantic import BeforeValidator, Field, PlainSerializer

from controller.settings import CsiSettings, ModulationChoice, Timing
from nodes.phy.waveforms.single_carrier import SingleCarrier
from nodes.radios.base import ClockSource
from nodes.units import Power, parse_gain
from testbed.analysis.criteria import OUTAGE_SNR_DB
from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS
from testbed.config import fields as f
from testbed.config.backends import backend_name
from testbed.config.code_rate import checked_text
from testbed.config.move import MoveConfig, Positions
from testbed.config.schemes import SchemeEntry
from testbed.config.simulation import SimulationConfig
from testbed.config.survey import SurveyConfig

MIN_GROUPS, MAX_GROUPS = 4, 4096
WAVEFORMS = ("single-carrier", "ofdm")

_TIMING, _CSI = Timing(), CsiSettings()
_AUTO = PlainSerializer(lambda value: value or "auto")
_MODULATION_ALIASES = {"4qam": "qpsk", "psk8": "8psk", "qam16": "16qam", "qam64": "64qam"}
_Modulation = Annotated[ModulationChoice, f.choice(get_args(ModulationChoice), _MODULATION_ALIASES)]
_CodeRate = Annotated[str, BeforeValidator(checked_text)]
_Attenuation = Annotated[float, BeforeValidator(parse_gain), Field(ge=0, le=200)]


class RadioConfig(f.Section):
    backend: Annotated[str, BeforeValidator(backend_name)] = "simulated"
    frequency: f.Carrier = None
    sample_rate: f.SampleRate = 1e6
    clock: Annotated[ClockSource, f.choice(get_args(ClockSource))] = "external"
    frequency_tolerance: f.Tolerance = None
    tx_gain: f.TxGain = None
    rx_gain: f.RxGain = None
    full_scale: f.Calibration = None
    device: str = ""
    subdevice: f.OptionalText = None
    channel: int = Field(default=0, ge=0, le=63)
    tx_antenna: f.OptionalText = None
    rx_antenna: f.OptionalText = None


class NodeConfig(RadioConfig):
    position: f.Place = None


def _nodes(stem: str, most: int) -> BeforeValidator:
    """Accept a count, a list of names, or a map from names to what their radios override."""

    def read(given: Any) -> dict[str, Any]:
        return {name: radio or {} for name, radio in f.read_names(given, stem, most).items()}

    return BeforeValidator(read)


class NetworkConfig(f.Section):
    source: NodeConfig = NodeConfig()
    relays: Annotated[dict[str, NodeConfig], _nodes("relay", MAX_RELAYS)] = Field(
        default="4", validate_default=True
    )
    destinations: Annotated[dict[str, NodeConfig], _nodes("dest", MAX_DESTINATIONS)] = Field(
        default="4", validate_default=True
    )

    @property
    def by_role(self) -> dict[str, dict[str, NodeConfig]]:
        return {
            "source": {"source": self.source},
            "relay": self.relays,
            "destination": self.destinations,
        }


class FrameConfig(f.Section):
    """Where a value is `None`, it follows from the others and the sample rate."""

    waveform: Annotated[str, f.choice(WAVEFORMS)] = WAVEFORMS[0]
    cycle: f.Length = None
    groups: Annotated[
        Annotated[int, Field(ge=1, le=MAX_GROUPS)] | None, f.unless("auto"), _AUTO
    ] = None
    samples_per_symbol: int = Field(default=SingleCarrier().samples_per_symbol, ge=3, le=64)
    roll_off: float = Field(default=SingleCarrier().roll_off, ge=0.1, le=1)
    offset: f.Offset = None
    gap: f.Length = None
    guard: f.Length = None
    margin: f.Length = None
    subcarriers: Annotated[Annotated[int, Field(ge=12)] | None, f.unless("auto"), _AUTO] = None
    spacing: f.Spacing = None
    prefix: f.Length = None
    group_width: Annotated[Annotated[int, Field(ge=1)] | None, f.unless("auto"), _AUTO] = None


class PowerConfig(f.Section):
    total: f.Limit = Power(100.0, "dBm")
    source: f.Limit = None
    relay_sum: f.Limit = None
    per_relay: f.LimitByNode = None


class BeamformingConfig(f.Section):
    schemes: Annotated[list[SchemeEntry], f.ONE_OR_MORE] = Field(
        default=["rank2"], min_length=1, max_length=64, validate_default=True
    )
    direct_links: bool = True
    timeout: f.Seconds = 600.0


_Value = TypeVar("_Value")
_Swept = Annotated[list[_Value], f.ONE_OR_MORE, f.NONE_IS_EMPTY]


class SweepConfig(MoveConfig):
    total: _Swept[f.GivenPower] = Field(default=[], alias="power.total")
    modulation: _Swept[_Modulation] = Field(default=[])
    code_rate: _Swept[_CodeRate] = Field(default=[])
    relays: _Swept[Any] = Field(default=[])
    placement: Positions = Field(default={})
    attenuation: _Swept[_Attenuation] = Field(default=[])
    setting: _Swept[Annotated[str, Field(min_length=1, max_length=64)]] = Field(default=[])


class ControllerConfig(f.Section):
    address: f.Address = "tcp://127.0.0.1:5555"
    keys: f.OptionalText = None
    insecure: bool = False
    join_timeout: f.Seconds = _TIMING.join_timeout_s
    open_timeout: f.Seconds = _TIMING.open_timeout_s
    reply_timeout: f.Seconds = _TIMING.reply_timeout_s
    lead_cycles: int = Field(default=_TIMING.lead_cycles, ge=0, le=20)
    lead: f.AutoSeconds = _TIMING.lead_s
    max_csi_age: f.Seconds = _TIMING.max_csi_age_s


class CsiConfig(f.Section):
    pilots: Annotated[Annotated[int, Field(ge=1)] | None, f.unless("auto"), _AUTO] = _CSI.pilots
    most_bursts: int = Field(default=_CSI.most_bursts, ge=1, le=64)
    averaging: bool = _CSI.averaging
    prediction: bool = _CSI.prediction


class TransferConfig(f.Section):
    most_sendings: int = Field(default=20, ge=1, le=10_000)


class StreamConfig(f.Section):
    max_delay: f.Seconds = 1.0
    scheme: f.OptionalText = None
    insecure: bool = False


class AnalysisConfig(f.Section):
    outage_snr: f.Snr = OUTAGE_SNR_DB
    reference: f.OptionalText = None


class ConfigFile(f.Section):
    seed: int = Field(default=0, ge=0, lt=2**63)
    rounds: Annotated[Annotated[int, Field(ge=1)] | None, f.unless("none")] = None
    network: NetworkConfig = NetworkConfig()
    radio: RadioConfig = RadioConfig()
    frame: FrameConfig = FrameConfig()
    power: PowerConfig = PowerConfig()
    modulation: _Modulation = "qpsk"
    code_rate: _CodeRate = "auto"
    beamforming: BeamformingConfig = BeamformingConfig()
    sweep: Annotated[SweepConfig, BeforeValidator(lambda v: {} if v == "none" else v)] = (
        SweepConfig()
    )
    csi: CsiConfig = CsiConfig()
    transfer: TransferConfig = TransferConfig()
    stream: StreamConfig = StreamConfig()
    analysis: AnalysisConfig = AnalysisConfig()
    controller: ControllerConfig = ControllerConfig()
    survey: SurveyConfig = SurveyConfig()
    simulation: SimulationConfig = SimulationConfig()
