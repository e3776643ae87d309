"""The keys of a config's `simulation`. docs/config.md lists them."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from nodes.units import Power
from testbed.air.oscillator import PRESETS
from testbed.air.settings import AirSettings, Hardware
from testbed.channels.models import MODELS
from testbed.channels.room import Coordinates, RayRoom
from testbed.config import fields as f

_ByNode = float | dict[str, float | None] | None
_PowerByNode = Power | dict[str, Power | None] | None
_Dbm = Annotated[_PowerByNode, f.power("dBm").unless("none").by_node()]
_Dbfs = Annotated[_PowerByNode, f.power("dBFS").unless("none").by_node()]
_Hertz = Annotated[_ByNode, f.low_hertz(0, 1000).unless("auto").by_node()]
_Error = Annotated[_ByNode, f.decibels(-60, 60).unless("none").by_node()]
_Gain = Annotated[_ByNode, f.decibels(0, 100).unless("none").by_node()]

_DEGREES = {"": 1.0, "deg": 1.0, "°": 1.0, "rad": math.degrees(1)}
_angle = partial(f.quantity, f.parser(_DEGREES, "an angle, such as 10 deg"), "deg")
_drift = f.parser({"Hz/s": 1.0, "mHz/s": 1e-3}, "a drift, such as 1 Hz/s")
_level = f.parser({"": 1.0, "dB": 1.0, "dBc": 1.0}, "a level, such as -40 dB")
_speed = f.parser({"m/s": 1.0, "cm/s": 0.01, "km/h": 1 / 3.6}, "a speed, such as 1 m/s")


def _route(given: object) -> tuple[Coordinates, ...]:
    if not (given and isinstance(given, list) and all(isinstance(p, list) for p in given)):
        raise ValueError("give a list of places in metres, such as [[2, 1, 1.5], [6, 1, 1.5]]")
    return tuple(map(f.PLACE.read, given))


_SPEEDS = f.quantity(_speed, "m/s", 0, 50).by_node("{destinations: 0.5 m/s}")
_ROUTES = f.Kind(_route, lambda r: list(map(list, r))).by_node("{desk: [[2, 1, 1], [6, 1, 1]]}")


class ChannelConfig(f.Section):
    model: Annotated[str, f.choice([*MODELS, "file", "replay"])] = "urban_micro"
    """[`urban_micro`, `indoor`, `room`, `file` or `replay`](channels.md)."""
    path: f.OptionalPath = None
    """The channel file, or the run to replay."""
    doppler: Annotated[float | dict[str, float], f.low_hertz(0, 1000).by_node()] = 0.0
    """The largest Doppler shift, or a map by node or link."""
    still_share: float = Field(default=0.0, ge=0, le=1)
    """The share of each link's power that does not move."""
    sinusoids: int = Field(default=AirSettings.sinusoids, ge=1, le=1024)
    """How many sinusoids make up the fading of each path."""
    delay_spread: Annotated[float, f.seconds(0, 1e-3)] = 0.0
    """The rms delay spread of random echoes."""
    paths: int = Field(default=AirSettings.paths, ge=2, le=32)
    """The number of those echoes."""
    size: f.Place = RayRoom.size
    """The room's length, width and height in metres."""
    loss_at_1m: Annotated[float | None, f.decibels(-100, 300).unless("auto")] = None
    """The path loss at one metre. `auto` is that of free space."""
    path_loss_exponent: float = Field(default=RayRoom.path_loss_exponent, ge=0, le=10)
    """The power of the distance by which a link weakens."""
    rice_factor: float = Field(default=RayRoom.rice_factor, ge=0, le=1e6)
    """The power of the line of sight over that of the scattered rays."""
    scatterers: int = Field(default=RayRoom.scatterers, ge=1, le=1000)
    """The number of scatterers."""
    placement_error: Annotated[float, f.metres(0, 100)] = 0.0
    """How far a survey's probe misses a position when it is put back."""
    walk: Annotated[dict[str, float], _SPEEDS] = Field(default={})
    """The speeds of nodes that walk, as in `{desk: 0.5 m/s}`."""
    route: Annotated[dict[str, tuple[Coordinates, ...]], _ROUTES] = Field(default={})
    """The places that they walk through and back, as in `{desk: [[6, 1, 1.5], [6, 5, 1.5]]}`. By
    default random ones."""

    @model_validator(mode="after")
    def _a_path_is_for_a_file(self) -> Self:
        if self.model not in MODELS and self.path is None:
            raise ValueError(f"the model `{self.model}` needs a path")
        return self

    @property
    def file(self) -> Path | None:
        return self.path if self.model == "file" else None


def _channel(given: Any) -> Any:
    """Accept a model's bare name, and a path without `model: file`."""
    if isinstance(given, str):
        return {"model": given}
    return {"model": "file", **given} if isinstance(given, dict) and given.get("path") else given


class SimulationConfig(f.Section):
    """Where a value is `None`, the channel model or the node's clock chooses it, or it is off."""

    address: f.Address = "tcp://127.0.0.1:5556"
    """Where `testbed air` listens. With `*` for its host, agents look on the controller's host."""
    insecure: bool = False
    """Allows an `address` beyond loopback without keys."""
    time: Annotated[Literal["virtual", "wall"], f.choice(["virtual", "wall"])] = "virtual"
    """`virtual`, or `wall`, in which a slow node is late."""
    channel: Annotated[ChannelConfig, BeforeValidator(_channel)] = ChannelConfig()
    noise: Annotated[_PowerByNode, f.power("dBm").unless("auto").by_node()] = None
    """A receiver's noise power in the signal's band. `auto` is a channel file's own, or the
    model's, which grows with the bandwidth."""
    noise_bandwidth: Annotated[float | None, f.hertz(1, 1e9).unless("auto")] = None
    """The bandwidth that `noise: auto` is for. `auto` is the signal's."""
    oscillator: Annotated[str | dict[str, str], f.choice(["auto", *PRESETS]).by_node()] = "auto"
    """A preset. `b210` has the phase noise of a measured pair of B210s."""
    frequency_error: Annotated[_ByNode, f.PPM.by_node()] = None
    """The most that an oscillator is off. It moves the carrier and the samples alike."""
    drift: Annotated[_ByNode, f.quantity(_drift, "Hz/s", 0, 100).unless("auto").by_node()] = None
    """The steepest slope of a slow swing in frequency, as in `1 Hz/s`."""
    linewidth: _Hertz = None
    """Phase noise: a random walk of variance 2π × linewidth × time."""
    frequency_walk: _Hertz = None
    """The deviation of a random walk in frequency, in one second."""
    tx_rx_walk: Annotated[_ByNode, _angle(0, 1000).unless("none").by_node()] = 5.0
    """The deviation of the TX phase's random walk against the RX phase, in one second."""
    transient: Annotated[_ByNode, f.seconds(0, 1).unless("none").by_node()] = 150e-6
    """The time constant with which a transmitter settles after it turns on."""
    transient_gain: _Error = -1.0
    """The transient's error in gain at the first sample."""
    transient_phase: Annotated[_ByNode, _angle(-180, 180).unless("none").by_node()] = 10.0
    """The transient's error in phase at the first sample."""
    gain_step: _Gain = 44.0
    """The receive gain below which an amplifier is bypassed."""
    gain_step_phase: Annotated[_ByNode, _angle(-180, 180).unless("none").by_node()] = 30.0
    """How far the gain step turns the signal."""
    gain_step_noise: _Gain = 3.0
    """How much the gain step raises the noise."""
    full_scale_error: _Error = 0.0
    """How much more a transmitter sends than its `full_scale` says."""
    neighbour: _Dbm = None
    """The power of a steady signal outside the sampled band, which can overload a receiver."""
    iq_image: Annotated[_ByNode, f.quantity(_level, "dB", -200, 0).unless("auto").by_node()] = None
    """The level of each mixer's IQ image. `auto` is −40 dB."""
    saturation: _Dbfs = Power(Hardware.saturation, "dBFS")
    """The most that the amplifier gives, in Rapp's model with a smoothness of 2."""
    tx_leakage: _Dbfs = Power(Hardware.tx_leakage, "dBFS")
    """The transmitter's LO leakage."""
    rx_leakage: _Dbfs = Power(Hardware.rx_leakage, "dBFS")
    """The receiver's DC offset."""
    interference: _Dbm = None
    """The power of pulsed wideband noise at a receiver, in the signal's band."""
    interference_duty: float = Field(default=Hardware.interference_duty, gt=0, le=1)
    """The share of milliseconds in which the interference is on."""
    tone: _Dbm = None
    """The power of a steady narrow interferer at a receiver."""
    tone_offset: Annotated[_ByNode, f.hertz(-1e9, 1e9).by_node()] = 0.0
    """The tone's frequency from the carrier."""
    pipeline_delay: float = Field(default=Hardware.delay, ge=0, le=10_000)
    """The samples that each TX and each RX pipeline takes."""
    pipeline_spread: float = Field(default=Hardware.delay_spread, ge=0, le=10_000)
    """The most samples by which a pipeline differs from that delay."""
    bits: int = Field(default=Hardware.bits, ge=4, le=24)
    """The converters' resolution."""
    patience: f.Seconds = AirSettings.patience_s
    """In virtual time, how long the air waits for a silent radio: this long, and at most half of
    `controller.reply_timeout`."""
