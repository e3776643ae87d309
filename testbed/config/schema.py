"""Every key of a config, with its type and default. docs/config.md explains them."""

import re
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from controller.settings import Timing
from nodes.phy.frame import Frame
from nodes.phy.modulation import Modulation
from nodes.radios.base import Backend, ClockSource
from testbed.air.settings import AirSettings, Hardware
from testbed.channels.models import MODELS, NOISE_MW
from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS
from testbed.config import fields as f
from testbed.config.schemes import SchemeEntry
from testbed.config.units import Power

_FRAME, _TIMING, _HARDWARE = Frame(), Timing(), Hardware(full_scale_dbm=0)
_MODULATION_ALIASES = {"4qam": "qpsk", "psk8": "8psk", "qam16": "16qam", "qam64": "64qam"}
_Modulation = Annotated[Modulation, f.choice(get_args(Modulation), _MODULATION_ALIASES)]


class RadioConfig(f.Section):
    backend: Annotated[Backend, f.choice(get_args(Backend))] = "simulated"
    frequency: f.Carrier = None
    sample_rate: f.SampleRate = 1e6
    clock: Annotated[ClockSource, f.choice(get_args(ClockSource))] = "external"
    tx_gain: f.TxGain = None
    rx_gain: f.RxGain = None
    full_scale: f.Calibration = None
    device: str = ""
    subdevice: f.OptionalText = None
    channel: int = Field(default=0, ge=0, le=63)
    tx_antenna: f.OptionalText = None
    rx_antenna: f.OptionalText = None


def _nodes(prefix: str, most: int) -> BeforeValidator:
    """Accept a count, a list of names, or a map from names to what their radios override."""

    def read(given: Any) -> dict[str, Any]:
        if isinstance(given, str) and re.fullmatch(r"[+-]?\d{1,9}", given):
            count = int(given)
        elif isinstance(given, dict | list):
            count = len(given)
        else:
            raise ValueError(f"give a count, a list of names or a map, not {given!r}")
        if not 1 <= count <= most:
            raise ValueError(f"there must be from 1 to {most:,}, not {count:,}")
        if isinstance(given, str):
            return {f"{prefix}-{number}": {} for number in range(1, count + 1)}
        if isinstance(given, list):
            if len({str(name) for name in given}) < count:
                raise ValueError("a name is given twice")
            given = dict.fromkeys(map(str, given))
        for name in given:
            f.check_name(name)
        return {name: radio or {} for name, radio in given.items()}

    return BeforeValidator(read)


class NetworkConfig(f.Section):
    source: RadioConfig = RadioConfig()
    relays: Annotated[dict[str, RadioConfig], _nodes("relay", MAX_RELAYS)] = Field(
        default="4", validate_default=True
    )
    destinations: Annotated[dict[str, RadioConfig], _nodes("dest", MAX_DESTINATIONS)] = Field(
        default="4", validate_default=True
    )


class FrameConfig(f.Section):
    groups: int = Field(default=_FRAME.groups, ge=4, le=4096)
    samples_per_symbol: int = Field(default=_FRAME.samples_per_symbol, ge=3, le=64)
    roll_off: float = Field(default=_FRAME.roll_off, ge=0.1, le=1)
    offset: f.Offset = None
    gap: f.Length = _FRAME.gap
    guard: f.Length = _FRAME.guard
    margin: f.Length = _FRAME.margin


class PowerConfig(f.Section):
    total: f.Limit = Power(100.0, "dBm")
    source: f.Limit = None
    relay_sum: f.Limit = None
    per_relay: f.LimitByNode = None


class BeamformingConfig(f.Section):
    schemes: list[SchemeEntry] = Field(
        default=["rank2"], min_length=1, max_length=64, validate_default=True
    )
    direct_links: bool = True

    @field_validator("schemes", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        return given if isinstance(given, list) else [given]


class SweepConfig(f.Section):
    total: list[f.GivenPower] = Field(default=[], alias="power.total")
    modulation: list[_Modulation] = Field(default=[])
    relays: list[Any] = Field(default=[])

    @field_validator("*", mode="before")
    @classmethod
    def _one_is_a_list(cls, given: Any) -> Any:
        return given if isinstance(given, list) else [] if given == "none" else [given]


class ControllerConfig(f.Section):
    address: f.Address = "tcp://127.0.0.1:5555"
    keys: f.OptionalText = None
    insecure: bool = False
    join_timeout: f.Seconds = _TIMING.join_timeout_s
    open_timeout: f.Seconds = _TIMING.open_timeout_s
    reply_timeout: f.Seconds = _TIMING.reply_timeout_s
    lead_cycles: int = Field(default=_TIMING.lead_cycles, ge=0, le=20)
    lead: f.Seconds = _TIMING.lead_s
    max_csi_age: f.Seconds = _TIMING.max_csi_age_s


class ChannelConfig(f.Section):
    model: Annotated[str, f.choice([*MODELS, "file"])] = "urban_micro"
    path: f.OptionalText = None

    @model_validator(mode="after")
    def _a_path_is_for_a_file(self) -> "ChannelConfig":
        if self.model == "file" and self.path is None:
            raise ValueError("the model `file` needs a path")
        return self


def _channel(given: Any) -> Any:
    """Accept a model's bare name, and a path without `model: file`."""
    if isinstance(given, str):
        return {"model": given}
    return {"model": "file", **given} if isinstance(given, dict) and given.get("path") else given


class SimulationConfig(f.Section):
    address: f.Address = "tcp://127.0.0.1:5556"
    insecure: bool = False
    channel: Annotated[ChannelConfig, BeforeValidator(_channel)] = ChannelConfig()
    noise: f.NoiseByNode = Power(NOISE_MW, "dBm")
    delay: float = Field(default=_HARDWARE.delay, ge=0, le=10_000)
    delay_spread: float = Field(default=_HARDWARE.delay_spread, ge=0, le=10_000)
    tx_leakage: f.Leakage = Power(_HARDWARE.tx_leakage, "dBFS")
    rx_leakage: f.Leakage = Power(_HARDWARE.rx_leakage, "dBFS")
    bits: int = Field(default=_HARDWARE.bits, ge=4, le=24)
    patience: f.Seconds = AirSettings.patience_s


class ConfigFile(f.Section):
    seed: int = Field(default=0, ge=0, lt=2**63)
    rounds: Annotated[Annotated[int, Field(ge=1)] | None, f.unless("none")] = None
    network: NetworkConfig = NetworkConfig()
    radio: RadioConfig = RadioConfig()
    frame: FrameConfig = FrameConfig()
    power: PowerConfig = PowerConfig()
    modulation: _Modulation = "qpsk"
    beamforming: BeamformingConfig = BeamformingConfig()
    sweep: Annotated[SweepConfig, BeforeValidator(lambda v: {} if v == "none" else v)] = (
        SweepConfig()
    )
    controller: ControllerConfig = ControllerConfig()
    simulation: SimulationConfig = SimulationConfig()
