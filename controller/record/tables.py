"""The record's tables. A new column is a line here, and its value in `writer` unless the result
that the row is made from has a field of its name. `before` brings older records along.

The annotations are those of the reader, which gives a column of `measurements` or `budgets` as an
array over a frame's destinations. S counts the subbands, and K the subcarriers.
"""

# ruff: noqa: RUF009, since `column` returns a `dataclasses.field`

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import PowerLimits, Weights
from controller.beamforming.arguments import Floats
from controller.record.columns import (
    INTEGER,
    JSON,
    LINEAR,
    NAMES,
    OPTIONAL_REAL,
    POWER,
    REAL,
    TEXT,
    RawRow,
    Storage,
    TableRow,
    array,
    column,
)
from nodes.arrays import Samples
from nodes.phy.modulation import Modulation

FILE = "run.sqlite"
FORMAT_VERSION = 5
LINKS = ("f", "g", "d", "f_variance", "g_variance", "d_variance")
"""The columns of `soundings` that have a twin, which begins with `measured_`."""

_PROTOCOL = "CASE direct WHEN 1 THEN 'direct' WHEN 0 THEN 'alamouti' END"

_F, _G, _D = (array("complex128", "S", *nodes) for nodes in ("R", "MR", "M"))
_OF_F, _OF_G, _OF_D = (array("float32", "S", *nodes) for nodes in ("R", "MR", "M"))
_OF_EACH = array("float32", "1 + R")
_LIMITS = replace(JSON, decode=lambda text, row: PowerLimits(**JSON.decode(text, row)))
_UP_TO_INFINITY = replace(REAL, encode=lambda x: x if x < math.inf else None, null=math.inf)
_FLAG = replace(INTEGER, decode=lambda value, _: bool(value), null=False)
_LABEL = replace(TEXT, null="")
_POINT = "of the sweep, such as `power.total 10 dBm`. Empty without one"


@dataclass(frozen=True)
class AboutRow(TableRow, table="about", key=("key",)):
    """The facts of the run."""

    key: str = column(TEXT)
    value: Any = column(JSON, "see [the keys](#the-keys-of-about)")


@dataclass(frozen=True)
class RadioOpening(TableRow, table="radios", key=("node", "epoch")):
    """Each opening of a node's radio."""

    node: str = column(TEXT)
    epoch: int = column(INTEGER)
    software: str = column(TEXT, "the agent's version")
    settings: Mapping[str, Any] = column(JSON, "its serial and read-back settings", name="radio")


@dataclass(frozen=True, eq=False)
class RoundRow(TableRow, table="rounds", key=("round",)):
    """Each round."""

    round: int = column(INTEGER)
    time: float = column(REAL, "when the round ended, since 1970", "s")
    sweep: Mapping[str, str] = column(JSON, 'the swept settings: `{"power.total": "10 dBm"}`')


@dataclass(frozen=True, eq=False)
class SoundingRow(TableRow, table="soundings", key=("round", "cycle")):
    """Each sounding among a round's frames. Its arrays are null if no destination was reached."""

    round: int = column(INTEGER)
    cycle: int = column(INTEGER)
    destinations: tuple[str, ...] = column(NAMES, "those along M, without the missing ones")
    f: Samples = column(_F, "source to relay, as predicted for the cycle whose weights were due")
    g: Samples = column(_G, "relay to destination, likewise")
    d: Samples = column(_D, "source to destination, likewise")
    relay_noise: Floats = column(array("float64", "S", "R"), "each relay's noise power")
    destination_noise: Floats = column(array("float64", "S", "M"), "each destination's noise power")
    f_variance: Floats = column(_OF_F, "the mean squared error of `f`")
    g_variance: Floats = column(_OF_G, "the mean squared error of `g`")
    d_variance: Floats = column(_OF_D, "the mean squared error of `d`")
    pilots: int = column(INTEGER, "the symbols that each transmitter sent for the sounding")
    measured_f: Samples | None = column(_F, "`f` as this sounding alone measured it")
    measured_g: Samples | None = column(_G, "`g`, likewise")
    measured_d: Samples | None = column(_D, "`d`, likewise")
    measured_f_variance: Floats | None = column(_OF_F, "the mean squared error of `measured_f`")
    measured_g_variance: Floats | None = column(_OF_G, "that of `measured_g`")
    measured_d_variance: Floats | None = column(_OF_D, "that of `measured_d`")
    image: Floats | None = column(_OF_EACH, "each transmitter's IQ image over its signal, if seen")
    distortion: Floats | None = column(_OF_EACH, "its amplifier's, likewise, at the sounding power")


@dataclass(frozen=True)
class StoredLevel(TableRow, table="levels", key=("round", "cycle", "node"), ordered=False):
    """Each receiver in a sounding's cycle."""

    round: int = column(INTEGER)
    cycle: int = column(INTEGER)
    node: str = column(TEXT)
    rx_gain_db: float | None = column(OPTIONAL_REAL, "its receive gain", "dB")
    power: float = column(REAL, "the mean power", "of full scale")
    peak: float = column(REAL, "the peak amplitude", "of full scale")
    rounding: float | None = column(OPTIONAL_REAL, "its converter's rounding", "of its noise")
    offset: float = column(REAL, "the DC offset's part of the peak", "of full scale")


@dataclass(frozen=True, eq=False)
class FrameRow(TableRow, table="frames", key=("round", "scheme")):
    """Each scheme's part of a round. If nothing was sent, `cycle`, weights and powers are null."""

    round: int = column(INTEGER)
    scheme: str = column(TEXT)
    sounding_cycle: int = column(INTEGER, "of the sounding that the scheme was given")
    cycle: int | None = column(INTEGER, "the cycle that carried it")
    modulation: str = column(TEXT, "the frame's own, or the config's if nothing was sent")
    limits: PowerLimits = column(_LIMITS, "as the radios could keep them", POWER)
    solve_s: float = column(REAL, "how long the scheme took", "s")
    missing: Mapping[str, str] = column(JSON, "every node that took no part, and why")
    faults: Mapping[str, str] = column(JSON, "those that were sounded, and failed in this frame")
    clipped: tuple[str, ...] = column(NAMES, "the receivers that clipped")
    w1: Samples | None = column(_F, "each relay's first weight")
    w2: Samples | None = column(_F, "each relay's second weight")
    alpha: Samples | None = column(array("complex128", "S", 3), "the source's α1, α3 and α4")
    direct: bool = column(_FLAG, "1 if a symbol took one slot")
    error: str | None = column(TEXT, "how the scheme or its relay protocol failed")
    out_of_range: tuple[str, ...] = column(
        NAMES, "those of `missing` that work, but whose links are too weak", before="'[]'"
    )
    latest_sounding_cycle: int = column(
        INTEGER, "later than `sounding_cycle` after a slow solve", before="sounding_cycle"
    )
    protocol: str = column(_LABEL, "the [relay protocol](extending.md)", before=_PROTOCOL)
    bursts: int = column(
        replace(INTEGER, null=1), "how many of the two carried new symbols", before="1 + direct"
    )
    silent: tuple[str, ...] = column(
        NAMES, "the relays whose check failed. Their weights are zero", before="'[]'"
    )
    relay_powers: Floats | None = column(
        array("float64", "R"),
        "what each relay sent in one slot, by its own samples. In old records, by the formula",
        POWER,
    )
    decoded_snr: float = column(
        _UP_TO_INFINITY, "of the weakest relay that decoded and forwarded", LINEAR
    )
    source_power: float = column(
        REAL, "what the source sent, over the four slots", POWER, before="source_power(alpha)"
    )
    sent_power: float = column(
        REAL,
        "what all sent, over the four slots: the source's power and twice the relays'",
        POWER,
        before="source_power + 2 * array_sum(relay_powers)",
    )
    code_rate: float = column(
        REAL, "the frame's own: 1 if it was uncoded", before="CASE WHEN cycle NOTNULL THEN 1.0 END"
    )
    payload_bits: float = column(
        replace(INTEGER, null=math.nan),
        "the user's bits, without headers, checks and parity. In old records, 960 to a packet",
    )


@dataclass(frozen=True, eq=False)
class MeasurementRow(
    TableRow, table="measurements", key=("round", "scheme", "destination"), ordered=False
):
    """Each destination in each frame. With OFDM, an SNR is the flat one of the same mean rate."""

    round: int = column(INTEGER)
    scheme: str = column(TEXT)
    destination: str = column(TEXT)
    predicted_snr: Floats = column(
        REAL, "the formula at the channels that the weights were solved on", LINEAR
    )
    measured_snr: Floats = column(
        REAL, "[from the samples](frame.md#the-measured-snr), so at times below zero", LINEAR
    )
    measured_snr_low: Floats = column(REAL, "the low end of its 95% interval", LINEAR)
    measured_snr_high: Floats = column(REAL, "the high end of that interval", LINEAR)
    bit_errors: Floats = column(INTEGER, "the wrong bits")
    bits: Floats = column(INTEGER, "the bits that were compared: none with a file or stream")
    packets: Floats = column(INTEGER, "the packets sent, of test data too")
    packet_errors: Floats = column(INTEGER, "those that failed their check, after decoding")
    by_subcarrier: Floats | None = column(
        array("float32", 3, "K"),
        "with OFDM: the predicted SNR, the measured SNR and the bit errors",
        name="subcarriers",
    )


@dataclass(frozen=True, eq=False)
class BudgetRow(TableRow, table="budgets", key=("round", "scheme", "destination"), ordered=False):
    """Predicted less measured SNR [by cause](budget.md), wherever a signal was measured."""

    round: int = column(INTEGER)
    scheme: str = column(TEXT)
    destination: str = column(TEXT)
    estimation_db: Floats = column(REAL, "the loss to errors in the sounding", "dB")
    drift_db: Floats = column(REAL, "the loss to changes since the sounding", "dB")
    timing_db: Floats = column(REAL, "the loss to bursts that arrive apart", "dB")
    distortion_db: Floats = column(REAL, "the loss to distortion", "dB")
    interference_db: Floats = column(REAL, "the loss to interference", "dB")
    unexplained_db: Floats = column(REAL, "the rest of the loss", "dB")
    drift_by_db: Floats = column(
        array("float32", "1 + R"), "the drift by transmitter, source first", "dB", name="drift_by"
    )
    stale_db: Floats = column(REAL, "the drift during a slow solve", "dB", before="0.0")
    transient_db: Floats = column(REAL, "the drift at the bursts' start less that at the end", "dB")
    unpredicted_db: Floats = column(REAL, "the drift that is motion which was not predicted", "dB")
    foreseen_db: Floats = column(
        REAL, "motion that was predicted, and is no loss", "dB", before="0.0"
    )
    echoes_db: Floats = column(REAL, "timing lost to echoes beyond the prefix", "dB", before="0.0")
    leakage_db: Floats = column(REAL, "timing lost to intercarrier leakage", "dB", before="0.0")
    image_db: Floats = column(REAL, "distortion that is IQ images", "dB", before="0.0")


@dataclass(frozen=True, eq=False)
class TimingRow(TableRow, table="timings", key=("round", "scheme"), ordered=False):
    """The steps of each frame that was sent."""

    round: int = column(INTEGER)
    scheme: str = column(TEXT)
    sounding_s: float = column(REAL, "from the sounding's grant to the first report", "s")
    reports_s: float = column(REAL, "from then until the channels were ready", "s")
    distribution_s: float = column(REAL, "from the weights until the last grant had left", "s")
    csi_age_s: float = column(REAL, "on the radios' clock, since the latest sounding", "s")
    lead_s: float = column(REAL, "how early a grant had to leave. None in virtual time", "s")
    air_time_s: float = column(REAL, "on the radios' clock, since the run's first burst", "s")
    weights_age_s: float = column(REAL, "likewise, since the sounding that was solved on", "s")


@dataclass(frozen=True)
class DeliveryRow(TableRow, table="deliveries", key=("destination",)):
    """What each destination has of the file of `--send`."""

    destination: str = column(TEXT)
    packets_sent: int = column(INTEGER, "in the frames that it measured")
    packets_passed: int = column(INTEGER, "those that passed their check")
    bytes_received: int = column(INTEGER, "of the file")
    air_s: float = column(REAL, "from the first cycle until it had the file, or until now", "s")
    sha256: str | None = column(TEXT, "of its copy, once that is whole")

    @property
    def packet_error_rate(self) -> float:
        return 1 - self.packets_passed / self.packets_sent if self.packets_sent else math.nan

    @property
    def goodput(self) -> float:
        """The file's bits over `air_s`. Repeats and soundings keep this below a run's goodput."""
        return 8 * self.bytes_received / self.air_s if self.air_s else math.nan


@dataclass(frozen=True)
class PieceRow(TableRow, table="pieces", key=("destination", "piece")):
    """Each piece of that file that a destination has, so that a resumed run goes on with it."""

    destination: str = column(TEXT)
    piece: int = column(INTEGER, "where it begins in the file", "bytes")
    data: bytes = column(Storage("bytes", "BLOB"), "its part of the file")


@dataclass(frozen=True)
class StreamRow(TableRow, table="stream", key=("round", "destination"), ordered=False):
    """What each destination has had of [`--stream`](data.md), in all up to each round."""

    round: int = column(INTEGER)
    destination: str = column(TEXT)
    seconds: float = column(REAL, "for which the stream has been open, on the wall clock", "s")
    arrived: int = column(INTEGER, "the datagrams that came in")
    delivered: int = column(INTEGER, "those that it decoded whole")
    dropped: int = column(INTEGER, "those that were given up, in the queue or on the way to it")
    delivered_bytes: int = column(INTEGER, "the size of the delivered", "bytes")
    total_delay_s: float = column(REAL, "from arrival to delivery, summed over the delivered", "s")
    longest_delay_s: float = column(REAL, "the longest of those", "s")

    def since(self, earlier: "StreamRow") -> "StreamRow":
        """Return the sums of the time between the two."""
        sums = "seconds", "arrived", "delivered", "dropped", "delivered_bytes", "total_delay_s"
        return replace(self, **{n: getattr(self, n) - getattr(earlier, n) for n in sums})

    @property
    def throughput(self) -> float:
        return 8 * self.delivered_bytes / self.seconds if self.seconds else math.nan

    @property
    def loss(self) -> float:
        settled = self.delivered + self.dropped
        return self.dropped / settled if settled else math.nan

    @property
    def delay_s(self) -> float:
        return self.total_delay_s / self.delivered if self.delivered else math.nan


@dataclass(frozen=True, eq=False)
class SpectrumRow(TableRow, table="spectra", key=("node",)):
    """Each receiver's latest spectrum while nobody transmits."""

    node: str = column(TEXT)
    round: int = column(INTEGER, "the round that it is from")
    power: NDArray[np.float32] = column(
        array("float32", "bins"), "256, from minus to plus half the sample rate", "of full scale"
    )


@dataclass(frozen=True, eq=False)
class ConstellationRow(TableRow, table="constellations", key=("scheme", "destination")):
    """The latest soft data symbols of each scheme at each destination."""

    scheme: str = column(TEXT)
    destination: str = column(TEXT)
    round: int = column(INTEGER, "the round that they are from")
    symbols: NDArray[np.complex64] = column(array("complex64", "symbols"), "at most 512")


@dataclass(frozen=True)
class StoredEvent(TableRow, table="events"):
    """Joins, departures, deaths of agents, and every failure that a node reported."""

    round: int = column(INTEGER, "the round that it was stored with")
    time: float = column(REAL, "since 1970", "s")
    node: str = column(TEXT, "empty if it is about no node")
    kind: str = column(TEXT, "a word for programs")
    text: str = column(TEXT, "a sentence for people")


@dataclass(frozen=True, eq=False)
class Visit(TableRow, table="visits", key=("position", "pass")):
    """Each stay of a [survey's](survey.md) probe, with links over their receivers' noise."""

    position: str = column(TEXT)
    number: int = column(INTEGER, name="pass")
    probe: str = column(TEXT, "the destination that stood there")
    attempts: int = column(INTEGER, "how many it took")
    failure: str | None = column(TEXT, "why it is set aside. Out of range, its links are zero")
    f: Samples = column(array("complex128", "K", "R"), "source to relay")
    links: Samples = column(
        array("complex128", "K", "1 + R"), "d and then g, with phases against the reference's"
    )
    match: float | None = column(OPTIONAL_REAL, "their squared correlation with the first pass's")


def _packed(weights: Sequence[Weights]) -> bytes | None:
    each = [np.r_[w.alpha1, w.alpha3, w.alpha4, w.w1, w.w2] for w in weights]
    return np.asarray(each, "<c16").tobytes() or None


def _unpacked(blob: bytes, row: RawRow) -> list[Weights]:
    return [
        Weights(*each[3:].reshape(2, -1), *each[:3], direct=row["direct"], protocol=row["protocol"])
        for each in np.frombuffer(blob, "<c16").reshape(-1, 3 + 2 * row["relays"])
    ]


_WEIGHTS = Storage("complex128 (S, 3 + 2R)", "BLOB", _packed, _unpacked, null=())


@dataclass(frozen=True, eq=False)
class Design(TableRow, table="designs", key=("scheme", "pool", "point")):
    """Each scheme's frozen weights for each pool of a survey, from the first pass's links."""

    scheme: str = column(TEXT)
    pool: int = column(INTEGER)
    f: Samples = column(array("complex128", "K", "R"), "the links that they are for")
    group_weights: Sequence[Weights] = column(_WEIGHTS, "α1, α3, α4, w1 and w2", name="weights")
    error: str | None = column(TEXT, "how the scheme failed. It then has no weights")
    bound_snr: float | None = column(
        OPTIONAL_REAL, "the bound at the pool's worst position. None with OFDM", LINEAR
    )
    predicted_snr: Mapping[str, float] = column(JSON, "at each position not set aside", LINEAR)
    point: str = column(_LABEL, _POINT, before="''")
    bursts: int = column(replace(INTEGER, null=1), "as in `frames`", before="1 + direct")
    decoded_snr: float = column(_UP_TO_INFINITY, "of the weakest relay that must decode", LINEAR)
    direct: bool = column(_FLAG, "as in `frames`")
    protocol: str | None = column(TEXT, "as in `frames`", before=_PROTOCOL)
    modulation: Modulation | None = column(TEXT, "of its frames, at every position")
    code_rate: float = column(REAL, "likewise")
    payload_bits: float = column(replace(INTEGER, null=math.nan), "likewise")

    def __post_init__(self) -> None:
        if self.weights:
            vars(self).update(direct=self.weights.direct, protocol=self.weights.protocol)

    @property
    def label(self) -> str:
        """The scheme, with its point if the survey has a sweep."""
        return f"{self.scheme} at {self.point}" if self.point else self.scheme

    @property
    def weights(self) -> Weights | None:
        """Those of the middle group."""
        return self.group_weights[len(self.group_weights) // 2] if self.group_weights else None


@dataclass(frozen=True)
class Reading(TableRow, table="readings", key=("position", "scheme", "pool", "point")):
    """What each design gave at each position, as means. They are null if nothing was sent."""

    position: str = column(TEXT)
    scheme: str = column(TEXT)
    pool: int = column(INTEGER)
    frames: int = column(INTEGER, "how many the means are over")
    predicted_snr: float | None = column(OPTIONAL_REAL, "from the first pass's links", LINEAR)
    resounded_snr: float | None = column(OPTIONAL_REAL, "from the second pass's", LINEAR)
    measured_snr: float | None = column(OPTIONAL_REAL, "from the samples", LINEAR)
    standard_error: float | None = column(OPTIONAL_REAL, "of `measured_snr`", LINEAR)
    point: str = column(_LABEL, _POINT, before="''")
    delivered: float | None = column(OPTIONAL_REAL, "the share of packets that passed")


TABLES: tuple[type[TableRow], ...] = (
    *(AboutRow, RadioOpening, RoundRow, SoundingRow, StoredLevel),
    *(FrameRow, MeasurementRow, BudgetRow, TimingRow, DeliveryRow, PieceRow, StreamRow),
    *(SpectrumRow, ConstellationRow, StoredEvent, Visit, Design, Reading),
)
