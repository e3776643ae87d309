"""The keys of a config's `simulation`. docs/config.md explains them."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from nodes import units
from nodes.units import Power
from testbed.air.oscillator import PRESETS
from testbed.air.settings import AirSettings, Hardware
from testbed.channels.models import MODELS
from testbed.channels.room import Coordinates, RayRoom
from testbed.config import fields as f

_HARDWARE = Hardware(full_scale_dbm=0)


def _quantity_by_node(
    parse: Callable[[object], float], unit: str, low: float, high: float, null: str | None = "auto"
) -> tuple[Any, ...]:
    read, writer = f.quantity(parse, unit, low, high, null)
    write: Any = writer.func
    return f.by_node(read), f.writing_by_node(write)


def _parse_drift(text: object) -> float:
    return units.scaled(text, {"Hz/s": 1.0, "mHz/s": 1e-3}, "a drift, such as 1 Hz/s")


def _parse_image(text: object) -> float:
    return units.scaled(text, {"": 1.0, "dB": 1.0, "dBc": 1.0}, "a level, such as -40 dB")


def _parse_angle(text: object) -> float:
    degrees = {"": 1.0, "deg": 1.0, "°": 1.0, "rad": math.degrees(1)}
    return units.scaled(text, degrees, "an angle, such as 10 deg")


def _parse_speed(text: object) -> float:
    return units.scaled(text, {"m/s": 1.0, "cm/s": 0.01, "km/h": 1 / 3.6}, "a speed, such as 1 m/s")


def _a_map(example: str) -> BeforeValidator:
    def check(given: object) -> object:
        if not isinstance(given, dict):
            raise ValueError(f"give a map by node, such as {example}")
        return given

    return BeforeValidator(check)


def _read_route(given: object) -> tuple[tuple[float, ...], ...]:
    if not (given and isinstance(given, list) and all(isinstance(p, list) for p in given)):
        raise ValueError("give a list of places in metres, such as [[2, 1, 1.5], [6, 1, 1.5]]")
    return tuple(place for each in given if (place := f.parse_place(each)))


_ByNode = float | dict[str, float | None] | None
_PowerByNode = Power | dict[str, Power | None] | None
_Ppm = Annotated[_ByNode, *_quantity_by_node(f.parse_ppm, "ppm", 0, 50)]
_Drift = Annotated[_ByNode, *_quantity_by_node(_parse_drift, "Hz/s", 0, 100)]
_Hertz = Annotated[_ByNode, *_quantity_by_node(units.parse_low_frequency, "Hz", 0, 1000)]
_Image = Annotated[_ByNode, *_quantity_by_node(_parse_image, "dB", -200, 0)]
_Dbm = Annotated[_PowerByNode, f.by_node(f.power("dBm", null="none")), f.POWERS]
_Noise = Annotated[
    _PowerByNode,
    f.by_node(f.power("dBm", null="auto")),
    f.writing_by_node(lambda n: str(n or "auto")),
]
_Walk = Annotated[_ByNode, *_quantity_by_node(_parse_angle, "deg", 0, 1000, "none")]
_Angle = Annotated[_ByNode, *_quantity_by_node(_parse_angle, "deg", -180, 180, "none")]
_Settling = Annotated[_ByNode, *_quantity_by_node(units.parse_duration, "s", 0, 1, "none")]
_Error = Annotated[_ByNode, *_quantity_by_node(units.parse_gain, "dB", -60, 60, "none")]
_Gain = Annotated[_ByNode, *_quantity_by_node(units.parse_gain, "dB", 0, 100, "none")]
_read_preset: Any = f.choice(["auto", *PRESETS]).func
_Preset = Annotated[str | dict[str, str], f.by_node(PlainValidator(_read_preset))]
_Bandwidth = Annotated[float | None, *f.quantity(units.parse_frequency, "Hz", 1, 1e9, "auto")]
_Offset = Annotated[_ByNode, *_quantity_by_node(units.parse_frequency, "Hz", -1e9, 1e9, None)]
_Dbfs = Annotated[_PowerByNode, f.by_node(f.power("dBFS", null="none")), f.POWERS]
_Doppler = Annotated[
    float | dict[str, float], *_quantity_by_node(units.parse_low_frequency, "Hz", 0, 1000, None)
]
_Speeds = Annotated[
    dict[str, float],
    *_quantity_by_node(_parse_speed, "m/s", 0, 50, None),
    _a_map("{destinations: 0.5 m/s}"),
]
_Routes = Annotated[
    dict[str, tuple[Coordinates, ...]],
    f.by_node(PlainValidator(_read_route)),
    _a_map("{dest-1: [[2, 1, 1.5], [6, 1, 1.5]]}"),
    PlainSerializer(lambda routes: {n: list(map(list, route)) for n, route in routes.items()}),
]
_Spread = Annotated[float, *f.quantity(units.parse_duration, "s", 0, 1e-3)]


class ChannelConfig(f.Section):
    model: Annotated[str, f.choice([*MODELS, "file", "replay"])] = "urban_micro"
    path: f.OptionalText = None
    doppler: _Doppler = 0.0
    still_share: float = Field(default=0.0, ge=0, le=1)
    delay_spread: _Spread = 0.0
    paths: int = Field(default=AirSettings.paths, ge=2, le=32)
    size: f.Place = RayRoom.size
    loss_at_1m: Annotated[float | None, *f.quantity(units.parse_gain, "dB", -100, 300, "auto")] = (
        None
    )
    path_loss_exponent: float = Field(default=RayRoom.path_loss_exponent, ge=0, le=10)
    rice_factor: float = Field(default=RayRoom.rice_factor, ge=0, le=1e6)
    scatterers: int = Field(default=RayRoom.scatterers, ge=1, le=1000)
    placement_error: Annotated[float, *f.quantity(f.parse_metres, "m", 0, 100)] = 0.0
    walk: _Speeds = Field(default={})
    route: _Routes = Field(default={})

    @model_validator(mode="after")
    def _a_path_is_for_a_file(self) -> "ChannelConfig":
        if self.model not in MODELS and self.path is None:
            raise ValueError(f"the model `{self.model}` needs a path")
        return self


def _channel(given: Any) -> Any:
    """Accept a model's bare name, and a path without `model: file`."""
    if isinstance(given, str):
        return {"model": given}
    return {"model": "file", **given} if isinstance(given, dict) and given.get("path") else given


class SimulationConfig(f.Section):
    """Where a value is `None`, the channel model or the node's clock chooses it, or it is off."""

    address: f.Address = "tcp://127.0.0.1:5556"
    insecure: bool = False
    time: Annotated[Literal["virtual", "wall"], f.choice(["virtual", "wall"])] = "virtual"
    channel: Annotated[ChannelConfig, BeforeValidator(_channel)] = ChannelConfig()
    noise: _Noise = None
    noise_bandwidth: _Bandwidth = None
    oscillator: _Preset = "auto"
    frequency_error: _Ppm = None
    drift: _Drift = None
    linewidth: _Hertz = None
    frequency_walk: _Hertz = None
    tx_rx_walk: _Walk = 5.0
    transient: _Settling = 150e-6
    transient_gain: _Error = -1.0
    transient_phase: _Angle = 10.0
    gain_step: _Gain = 44.0
    gain_step_phase: _Angle = 30.0
    gain_step_noise: _Gain = 3.0
    full_scale_error: _Error = 0.0
    neighbour: _Dbm = None
    iq_image: _Image = None
    saturation: _Dbfs = Power(_HARDWARE.saturation, "dBFS")
    tx_leakage: _Dbfs = Power(_HARDWARE.tx_leakage, "dBFS")
    rx_leakage: _Dbfs = Power(_HARDWARE.rx_leakage, "dBFS")
    interference: _Dbm = None
    interference_duty: float = Field(default=_HARDWARE.interference_duty, gt=0, le=1)
    tone: _Dbm = None
    tone_offset: _Offset = 0.0
    pipeline_delay: float = Field(default=_HARDWARE.delay, ge=0, le=10_000)
    pipeline_spread: float = Field(default=_HARDWARE.delay_spread, ge=0, le=10_000)
    bits: int = Field(default=_HARDWARE.bits, ge=4, le=24)
    patience: f.Seconds = AirSettings.patience_s
