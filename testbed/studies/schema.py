"""Every key of a study file, with its type and default. docs/config.md lists them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from nodes.units import Power, parse_gain
from testbed.air.settings import AirSettings
from testbed.channels.models import MODELS, NOISE_MW
from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS
from testbed.config import fields as f
from testbed.config.document import ConfigError
from testbed.config.schema import WAVEFORMS, PowerConfig
from testbed.config.schemes import SchemeEntry
from testbed.studies.band import SINGLE_CARRIER, Subcarriers

MAX_DRAWS = 999_999
UPPER_BOUND = "upper-bound"

_Decibels = Annotated[float, BeforeValidator(parse_gain)]
_Paths = Annotated[list[str], Field(min_length=1), f.ONE_OR_MORE]


class ChannelSection(f.Section):
    model: Annotated[str, f.choice([*MODELS, "file", "replay"])] = "urban_micro"
    """A [model](channels.md#models), `file` or `replay`."""
    path: Annotated[_Paths | None, f.unless("none")] = None
    """The channel file, or the runs to replay."""
    loss_at_1m: _Decibels | None = Field(default=None, ge=0, le=200)
    """The path loss at one metre. By default the model's."""
    path_loss_exponent: float | None = Field(default=None, ge=0, le=10)
    """The path loss's exponent. By default the model's."""
    shadowing: _Decibels | None = Field(default=None, ge=0, le=30)
    """The shadowing's deviation. By default the model's."""
    delay_spread: Annotated[float, f.seconds(0, 1e-3)] = 0.0
    """With OFDM, the rms delay of a model's random echoes."""
    paths: int = Field(default=AirSettings.paths, ge=2, le=32)
    """The number of those echoes."""

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> "ChannelSection":
        if self.model in MODELS:
            if self.path is not None:
                raise ConfigError("path", "a path goes with `model: replay` or `model: file`")
        elif self.path is None:
            raise ValueError(f"the model `{self.model}` needs a path")
        elif self.model == "file" and len(self.path) > 1:
            raise ConfigError("path", "give one file. Only `model: replay` takes a list.")
        elif unused := sorted(self.model_fields_set - {"model", "path"}):
            raise ConfigError(unused[0], f"the model `{self.model}` has no use for it")
        return self


class FrameSection(f.Section):
    waveform: Annotated[str, f.choice(WAVEFORMS)] = WAVEFORMS[0]
    """`single-carrier` or `ofdm`."""
    subcarriers: int = Field(default=300, ge=12, le=2048, multiple_of=2)
    """OFDM's number of subcarriers."""
    spacing: Annotated[float, f.low_hertz(1, 1e9)] = 15e3
    """The subcarrier spacing."""
    group_width: Annotated[Annotated[int, Field(ge=1)] | None, f.unless("auto")] = None
    """The subcarriers in a subband. By default as many as the channels allow."""

    @model_validator(mode="after")
    def _groups_fill_the_band(self) -> "FrameSection":
        if self.waveform == "ofdm" and self.subcarriers % (self.group_width or 1):
            raise ConfigError("group_width", f"it must divide the {self.subcarriers} subcarriers")
        return self

    @property
    def band(self) -> Subcarriers:
        if self.waveform != "ofdm":
            return SINGLE_CARRIER
        return Subcarriers(self.subcarriers, self.spacing, self.group_width)


class CsiSection(f.Section):
    age: Annotated[float, f.seconds(0, 1e6)] = 0.0
    """The age of [the schemes' channels](studies.md#old-and-noisy-channels)."""
    doppler: Annotated[float, f.low_hertz(0, 1e6)] = 0.0
    """The Doppler shift of the links into the destinations."""
    error: Annotated[float | None, f.decibels(-200, 100).unless("none")] = None
    """The mean squared error of a new estimate, over the link's power."""


class Scenario(f.Section):
    """The keys that a sweep may vary."""

    channel: ChannelSection = ChannelSection()
    relays: int = Field(default=10, ge=1, le=MAX_RELAYS)
    """The number of relays."""
    destinations: int = Field(default=100, ge=1, le=MAX_DESTINATIONS)
    """The number of destinations."""
    noise: Annotated[Power, f.POWER] = Power(NOISE_MW, "dBm")
    """Each receiver's noise power. By default the model's or the file's, or else −132 dBm."""
    direct_links: bool = True
    """If false, `d` is zero."""
    power: PowerConfig = PowerConfig()
    frame: FrameSection = FrameSection()
    csi: CsiSection = CsiSection()

    @model_validator(mode="after")
    def _echoes_have_subcarriers(self) -> "Scenario":
        if self.channel.delay_spread and self.frame.waveform != "ofdm":
            problem = "a study rates a single carrier as flat, so echoes need frame.waveform: ofdm"
            raise ConfigError("channel", f"delay_spread: {problem}")
        return self


class StudyFile(Scenario):
    seed: int = Field(default=0, ge=0, lt=2**63)
    """Draw n is `draw_channels(seed=1_000_000 * seed + n)`, counting from 1."""
    draws: int | None = Field(default=None, ge=1, le=MAX_DRAWS)
    """The channel draws at each point. By default 100, or each round of a replayed run."""
    sweep: dict[str, Any] = Field(default={})
    """Lists for any of the keys above `seed`. Every combination is a point."""
    schemes: Annotated[list[SchemeEntry], f.ONE_OR_MORE] = Field(
        default=["rank2", "rank1", UPPER_BOUND], min_length=1, max_length=64, validate_default=True
    )
    """As in a config, and `upper-bound`. By default `rank2`, `rank1` and `upper-bound`."""
    timeout: f.Seconds = 3600.0
    """The study stops if no draw finishes for this long, unless it runs in one process."""
