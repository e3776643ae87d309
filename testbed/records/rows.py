"""What a record holds, decoded. SNRs and powers are linear."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.beamforming import Channels, PowerLimits, Weights
from controller.beamforming.arguments import Floats

MEASURED = (
    "predicted_snr",
    "measured_snr",
    "measured_snr_low",
    "measured_snr_high",
    "bit_errors",
    "bits",
)


@dataclass(frozen=True)
class Sounding:
    """The channels as estimated in one cycle, each relative to its receiver's digital scale."""

    round: int
    cycle: int
    destinations: tuple[str, ...]
    """The rows of `channels`, which leave out the missing destinations."""
    channels: Channels | None
    """`None` if no destination was reached. A missing relay keeps its place, with f = g = 0."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One scheme's part of a round.

    The arrays are (M,), in the order of `Run.destinations`, with NaN where there is no value.
    """

    round: int
    scheme: str
    time: float
    """When the round ended, in seconds since 1970."""
    sweep: Mapping[str, str]
    sounding_cycle: int
    modulation: str
    limits: PowerLimits
    solve_s: float
    missing: Mapping[str, str]
    """Every node that took no part, and why."""
    faults: Mapping[str, str]
    """Those of `missing` that were sounded, and then failed in this frame."""
    clipped: tuple[str, ...]
    error: str | None
    """How the scheme failed, if it did."""
    weights: Weights | None
    """`None` if nothing was sent."""
    predicted_snr: Floats
    measured_snr: Floats
    """Unbiased, so it can be negative where there is next to no signal."""
    measured_snr_low: Floats
    measured_snr_high: Floats
    bit_errors: Floats
    bits: Floats


@dataclass(frozen=True)
class Level:
    """A receiver in one sounding. `power` and `peak` amplitude are shares of full scale."""

    round: int
    cycle: int
    node: str
    rx_gain_db: float | None
    power: float
    peak: float


@dataclass(frozen=True)
class Radio:
    """One opening of a node's radio."""

    node: str
    epoch: int
    software: str
    settings: Mapping[str, Any]
    """Its serial, and its settings as read back."""


@dataclass(frozen=True)
class StoredEvent:
    round: int
    """The round that it was stored with."""
    time: float
    node: str
    kind: str
    text: str


def sounding_of(row: sqlite3.Row) -> Sounding:
    destinations, channels = tuple(json.loads(row["destinations"])), None
    if row["f"] is not None:
        f, g, d = (np.frombuffer(row[name], "<c16") for name in "fgd")
        noises = (np.frombuffer(row[name], "<f8") for name in ("relay_noise", "destination_noise"))
        channels = Channels(f, g.reshape(len(destinations), f.size), d, *noises)
    return Sounding(row["round"], row["cycle"], destinations, channels)


def frame_of(
    row: sqlite3.Row, measurements: Mapping[str, Sequence[float]], destinations: Sequence[str]
) -> Frame:
    """`measurements` has the values of `MEASURED` for each destination."""
    nothing = (np.nan,) * len(MEASURED)
    values = np.array([measurements.get(name, nothing) for name in destinations], np.float64)
    return Frame(
        round=row["round"],
        scheme=row["scheme"],
        time=row["time"],
        sweep=json.loads(row["sweep"]),
        sounding_cycle=row["sounding_cycle"],
        modulation=row["modulation"],
        limits=PowerLimits(**json.loads(row["limits"])),
        solve_s=row["solve_s"],
        missing=json.loads(row["missing"]),
        faults=json.loads(row["faults"]),
        clipped=tuple(json.loads(row["clipped"])),
        error=row["error"],
        weights=_weights_of(row),
        **dict(zip(MEASURED, values.T, strict=True)),
    )


def _weights_of(row: sqlite3.Row) -> Weights | None:
    if row["w1"] is None:
        return None
    w1, w2, alpha = (np.frombuffer(row[name], "<c16") for name in ("w1", "w2", "alpha"))
    return Weights(w1, w2, *alpha, direct=bool(row["direct"]))
