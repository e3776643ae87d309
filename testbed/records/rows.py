"""What a record holds, decoded. SNRs and powers are linear."""

import json
import math
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller import results
from controller.beamforming import Channels, PowerLimits, Weights, rate
from controller.beamforming.arguments import Floats
from controller.record.schema import CHANNEL_COLUMNS
from controller.results import CAUSES, BySubcarrier, Cause
from nodes.phy.protocols import PROTOCOLS

MEASURED = (
    "predicted_snr",
    "measured_snr",
    "measured_snr_low",
    "measured_snr_high",
    "bit_errors",
    "bits",
    "packets",
    "packet_errors",
    "stale_db",
    "transient_db",
    "unpredicted_db",
    "foreseen_db",
    "echoes_db",
    "leakage_db",
)
LOSSES = tuple(f"{cause}_db" for cause in CAUSES)
BLOBS = ("drift_by", "subcarriers")
TIMINGS = ("sounding_s", "reports_s", "distribution_s", "csi_age_s", "lead_s")
AIR_TIMES = ("air_time_s", "weights_age_s")


@dataclass(frozen=True)
class Sounding:
    """The channels as estimated in one cycle, each relative to its receiver's digital scale."""

    round: int
    cycle: int
    destinations: tuple[str, ...]
    """The rows of `channels`, which leave out the missing destinations."""
    channels: Channels | None
    """`None` if no destination was reached. A missing relay keeps its place, with f = g = 0."""
    pilots: int
    """The symbols that each transmitter sent for it."""
    groups: Sequence[Channels] = ()
    """The channels of each group of subcarriers. `channels` is the middle one, or the only one."""


def _no_values() -> Floats:
    return np.array(np.nan)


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
    """Of the sounding that the scheme was given."""
    modulation: str
    limits: PowerLimits
    solve_s: float
    sounding_s: float
    """This and the next four are NaN if nothing was sent, and `lead_s` in virtual time too."""
    reports_s: float
    distribution_s: float
    csi_age_s: float
    lead_s: float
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
    loss_db: Mapping[Cause, Floats]
    """Predicted less measured SNR, in parts that add up to it. One that helped is negative."""
    drift_by_db: NDArray[np.float32]
    """The loss to drift by transmitter, (M, 1 + R): the source, and then the relays."""
    out_of_range: tuple[str, ...] = ()
    """Those of `missing` that work, but whose links are too weak to use. The rest are faults."""
    air_time_s: float = math.nan
    """This and the next three are NaN in a record of format 1."""
    weights_age_s: float = math.nan
    packets: Floats = field(default_factory=_no_values)
    packet_errors: Floats = field(default_factory=_no_values)
    stale_db: Floats = field(default_factory=_no_values)
    """The part of the drift that a later sounding showed, after a slow solve."""
    transient_db: Floats = field(default_factory=_no_values)
    """How much more of the drift is at the bursts' start than at their end."""
    unpredicted_db: Floats = field(default_factory=_no_values)
    """The part of the drift that is motion which was not predicted. NaN before format 3."""
    foreseen_db: Floats = field(default_factory=_no_values)
    """Motion that was predicted, and is no loss."""
    echoes_db: Floats = field(default_factory=_no_values)
    leakage_db: Floats = field(default_factory=_no_values)
    """With OFDM, the timing's parts: echoes beyond the prefix, and leakage between subcarriers."""
    group_weights: Sequence[Weights] = ()
    """For each group of subcarriers. `weights` is the middle one, or the only one."""
    subcarriers: BySubcarrier | None = None
    """With OFDM, arrays of (K, M). The SNRs above are then the flat ones of the same mean rate."""
    silent: tuple[str, ...] = ()
    """The relays whose check failed. Their weights are zero, and so in the prediction."""
    relay_powers: Floats | None = None
    """(R,), in one slot. `None` before format 4."""
    bursts: int = 1
    """How many of the two carried new symbols."""
    decoded_snr: float = math.inf
    """Of the weakest relay that decoded and forwarded."""

    @property
    def has_budget(self) -> bool:
        """Whether its relay protocol has one. A user's has none."""
        return self.weights is None or self.weights.protocol in PROTOCOLS

    def rate(self, snr: ArrayLike) -> Floats:
        """Return Shannon's rate for the slots that its symbols took, up to `decoded_snr`."""
        return self.bursts * rate(np.minimum(snr, self.decoded_snr))


@dataclass(frozen=True)
class Delivery(results.Delivery):
    """What one destination has of the file that was sent."""

    @property
    def packet_error_rate(self) -> float:
        return 1 - self.packets_passed / self.packets_sent if self.packets_sent else math.nan

    @property
    def goodput(self) -> float:
        """In bits a second, of the file alone."""
        return 8 * self.bytes_received / self.air_s if self.air_s else math.nan


@dataclass(frozen=True)
class Level:
    """A receiver in one sounding. `power` and `peak` amplitude are shares of full scale."""

    round: int
    cycle: int
    node: str
    rx_gain_db: float | None
    power: float
    peak: float
    rounding: float | None = None
    """The part of its noise that is its converter's rounding. `None` in a record of format 1."""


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
    destinations, groups = tuple(json.loads(row["destinations"])), []
    if row["f"] is not None:
        arrays = {name: np.frombuffer(row[name], dtype) for name, dtype in CHANNEL_COLUMNS.items()}
        count = arrays["d"].size // len(destinations)
        for name, values in arrays.items():
            arrays[name] = values.reshape(count, *[len(destinations)] * name.startswith("g"), -1)
        groups = [Channels(**{k: v[group] for k, v in arrays.items()}) for group in range(count)]
    middle = groups[len(groups) // 2] if groups else None
    return Sounding(row["round"], row["cycle"], destinations, middle, row["pilots"], groups)


def frame_of(
    row: sqlite3.Row, found: Mapping[str, Sequence[Any]], destinations: Sequence[str], relays: int
) -> Frame:
    """`found` has, for each destination, the values of `MEASURED` and `LOSSES`, and of `BLOBS`."""
    nothing = (None,) * (len(MEASURED) + len(LOSSES) + len(BLOBS))
    *numbers, blobs, by_subcarrier = zip(
        *(found.get(name, nothing) for name in destinations), strict=True
    )
    values = np.array(numbers, np.float64)
    no_drift = np.full(1 + relays, np.nan, "<f4").tobytes()
    drift = np.frombuffer(b"".join(blob or no_drift for blob in blobs), "<f4")
    named: dict[str, Any] = dict(zip(MEASURED, values[: len(MEASURED)], strict=True))
    named |= {name: math.nan if row[name] is None else row[name] for name in (*TIMINGS, *AIR_TIMES)}
    weights = _weights_of(row)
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
        out_of_range=tuple(json.loads(row["out_of_range"] or "[]")),
        clipped=tuple(json.loads(row["clipped"])),
        error=row["error"],
        weights=weights[len(weights) // 2] if weights else None,
        group_weights=weights,
        subcarriers=_subcarriers_of(by_subcarrier),
        loss_db=dict(zip(CAUSES, values[len(MEASURED) :], strict=True)),
        drift_by_db=drift.reshape(len(destinations), 1 + relays),
        silent=tuple(json.loads(row["silent"] or "[]")),
        relay_powers=np.frombuffer(row["relay_powers"], "<f8") if row["relay_powers"] else None,
        bursts=row["bursts"] or 1,
        decoded_snr=math.inf if row["decoded_snr"] is None else row["decoded_snr"],
        **named,
    )


def _weights_of(row: sqlite3.Row) -> list[Weights]:
    if row["w1"] is None:
        return []
    alphas = np.frombuffer(row["alpha"], "<c16").reshape(-1, 3)
    w1, w2 = (np.frombuffer(row[name], "<c16").reshape(len(alphas), -1) for name in ("w1", "w2"))
    each = zip(w1, w2, *alphas.T, strict=True)
    return [Weights(*group, direct=bool(row["direct"]), protocol=row["protocol"]) for group in each]


def _subcarriers_of(blobs: Sequence[bytes | None]) -> BySubcarrier | None:
    if not (size := max(len(blob or b"") for blob in blobs)):
        return None
    nothing = np.full(size // 4, np.nan, "<f4").tobytes()
    values = np.frombuffer(b"".join(blob or nothing for blob in blobs), "<f4").astype(float)
    return BySubcarrier(*values.reshape(len(blobs), 3, -1).transpose(1, 2, 0))
