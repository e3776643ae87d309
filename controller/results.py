"""What a cycle, a sounding, a frame and a round give, as plain values. SNRs are linear."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar, get_args

from controller.beamforming import ChannelError, Channels, PowerLimits, Powers, Weights
from nodes.arrays import Reals, Samples
from nodes.messages import Data, Failure, Report, Result
from nodes.phy.measurement import Measurement
from nodes.phy.modulation import Modulation

Cause = Literal["estimation", "drift", "timing", "distortion", "interference", "unexplained"]
CAUSES: tuple[Cause, ...] = get_args(Cause)

OUT_OF_RANGE = "out-of-range"
"""The kind of failure of a node that works, but whose links are too weak to use."""

_MOST_DISTORTION = 0.1

Kind = TypeVar("Kind", bound=Result)


@dataclass(frozen=True)
class Outcome:
    """One cycle. Each node that had a task is in `reports` or in `failures`."""

    cycle: int
    reports: dict[str, Report]
    failures: dict[str, Failure]
    answered_at: Mapping[str, float] = field(default_factory=dict)
    """By `time.monotonic`."""

    def results(self, kind: type[Kind]) -> dict[str, Kind]:
        return {n: r.result for n, r in self.reports.items() if isinstance(r.result, kind)}

    @property
    def clipped(self) -> tuple[str, ...]:
        return tuple(name for name, r in self.reports.items() if r.level and r.level.clipped)


@dataclass(frozen=True)
class Uncertainty:
    """How the sounded links may have changed by the time of a frame, in the units of `Channels`.

    The arrays of links are (M, 1 + R): d, and then g.
    """

    phase_variance: Reals
    """(1 + R,): of each transmitter's phase in any one burst, in rad²."""
    from_phases: Reals
    """The part of each link's error variance that such phases left in the soundings."""
    motion: Reals
    """The variance that each link gains in a second, beyond what is predicted."""
    f_motion: Reals
    interference: Reals
    """(R,): what each relay hears of pulses, over its noise."""


@dataclass(frozen=True)
class Emissions:
    """Each transmitter's image and distortion over its signal, (1 + R,). Zero if none was seen."""

    image: Reals
    distortion: Reals
    powers: Reals
    """At which they were measured."""

    def distortion_at(self, powers: Reals) -> Reals:
        """Over the signal, it grows by 2 dB a decibel in a cubic amplifier, and by 4 in Rapp's."""
        return (self.distortion * (powers / self.powers) ** 3).clip(max=_MOST_DISTORTION)


@dataclass(frozen=True)
class Forecast:
    """The channels for one frame, on every subcarrier. A missing relay has f = g = 0."""

    channels: Channels
    """What weights are solved on."""
    error: ChannelError
    """The mean over the band."""
    uncertainty: Uncertainty
    present: Channels
    """As they were at the latest sounding."""
    heard: Channels
    """As that sounding alone had them."""


@dataclass(frozen=True)
class Sounding:
    """The channels as estimated up to one cycle."""

    cycle: int
    forecast: Forecast | None
    """`None` if no destination can be reached."""
    destinations: tuple[str, ...]
    """The rows of `channels`, which leave out the missing destinations."""
    failures: Mapping[str, Failure]
    """The nodes that are left out."""
    reports: Mapping[str, Report]
    compression: Reals | float = 0.0
    """(1 + R,): the share of its gain that each amplifier was seen to lose in a sounding."""
    advances: Mapping[str, float] = field(default_factory=dict)
    """How early each transmitter sent, in ticks. A frame must be sent with the same."""
    started_up_in: int = 0
    """The cycle of the latest start-up. Weights from before it may be for other LO phases."""
    relays_off: frozenset[str] = frozenset()
    pilots: int = 0
    """The symbols that each transmitter sent in `cycle`."""
    sounding_s: float = 0.0
    """On the controller's clock, from the grant until the first destination had reported."""
    reports_s: float = 0.0
    """From then until the channels were ready."""
    emissions: Emissions | None = None
    """As the latest calibration found them."""

    @property
    def channels(self) -> Channels | None:
        return self.forecast.channels if self.forecast else None

    @property
    def groups(self) -> Sequence[Channels]:
        """The flat channels of each subband. A single carrier is one subband."""
        return self.forecast.channels.subbands if self.forecast else ()

    @property
    def error(self) -> ChannelError | None:
        return self.forecast.error if self.forecast else None

    @property
    def uncertainty(self) -> Uncertainty | None:
        return self.forecast.uncertainty if self.forecast else None

    def suits(self, later: "Sounding") -> bool:
        """Return whether weights for this one are for the same gains, phases, relays and widths."""
        if self.channels and later.channels and self.channels.width != later.channels.width:
            return False
        return (self.started_up_in, self.relays_off) == (later.started_up_in, later.relays_off)

    def is_like(self, later: "Sounding") -> bool:
        """Return whether it `suits`, and has reached the same nodes."""
        return self.suits(later) and self.failures.keys() == later.failures.keys()

    @property
    def missing(self) -> dict[str, str]:
        """The nodes that are left out, and why."""
        return {name: failure.text for name, failure in self.failures.items()}


@dataclass(frozen=True)
class Budget:
    """Predicted less measured SNR at one destination. A cause that happened to help is negative."""

    losses_db: Mapping[Cause, float]
    drift_db: Reals
    """The drift by transmitter, (1 + R,): the source, and then the relays."""
    stale_db: float = 0.0
    """The part of the drift that a later sounding showed, after a slow solve."""
    transient_db: float = 0.0
    """How much more of the drift is at the bursts' start than at their end."""
    unpredicted_db: float = 0.0
    """The part of the drift that is motion which was not predicted."""
    foreseen_db: float = 0.0
    """Motion that was predicted, and is no loss: how much less the weights would have given on the
    channels as they were sounded."""
    echoes_db: float = 0.0
    """With OFDM, the part of the timing that is echoes beyond the prefix."""
    leakage_db: float = 0.0
    """And the rest, which is leakage between subcarriers."""
    image_db: float = 0.0
    """The part of the distortion that is the transmitters' IQ images."""


class BySubcarrier(NamedTuple):
    """A frame's results on many subcarriers, which are the first axis."""

    predicted_snr: Reals
    measured_snr: Reals
    """NaN where nothing was measured."""
    bit_errors: Reals


def is_out_of_range(failure: Failure) -> bool:
    """In a fade after the sounding a relay can lose the source, and a destination the network."""
    return failure.kind == OUT_OF_RANGE or failure.values.get("to") in ("source", "network")


@dataclass(frozen=True)
class Transmission:
    """A frame that was sent."""

    cycle: int
    weights: Weights
    """With a row for each subband."""
    powers: Powers
    """What was sent: the source's by its weights, and each relay's as it reported it, or zero."""
    modulation: Modulation
    code_rate: float
    payload_bits: int
    """The user's, without headers, checks and parity."""
    predicted_snr: Mapping[str, float]
    """The model's formula at the channels that the weights were solved on."""
    measurements: Mapping[str, Measurement]
    """Empty if a transmitter had a fault."""
    budgets: Mapping[str, Budget]
    constellations: Mapping[str, Samples]
    failures: Mapping[str, Failure]
    clipped: tuple[str, ...]
    tasks: Mapping[str, Data]
    distribution_s: float
    """From the call until the last grant had left."""
    csi_age_s: float
    """On the radios' clock, from the latest sounding burst to slots 3 and 4."""
    weights_age_s: float
    """Likewise, from the sounding that the weights were solved on."""
    air_time_s: float
    """Likewise, from the run's first burst to the middle of slots 3 and 4."""
    lead_s: float | None
    """How long before its cycle a grant had to leave. `None` in virtual time."""
    subcarriers: Mapping[str, BySubcarrier] = field(default_factory=dict)
    """With many subcarriers. The SNRs above are then the flat ones with the same mean rate."""
    silent: tuple[str, ...] = ()
    """The relays whose check failed. Their weights above are zero, and so in the prediction."""
    decoded_snr: float = math.inf
    """Of the weakest relay that decoded and forwarded, by the sounding. It bounds the rate."""
    error: str | None = None
    """How the relay protocol failed, and on which nodes, if it did."""

    @property
    def faults(self) -> dict[str, str]:
        """The nodes that failed in this frame, and how."""
        return {name: failure.text for name, failure in self.failures.items()}


@dataclass(frozen=True)
class FrameResult:
    """One scheme's part of a round."""

    scheme: str
    sounding: Sounding
    """The one that the scheme was given."""
    transmission: Transmission | None
    """`None` if no destination was reached, or the scheme failed."""
    solve_s: float
    error: str | None = None
    """How the scheme failed, if it did."""
    fresher: Sounding | None = None
    """The latest sounding before the frame, if the solve began on an earlier one."""

    @property
    def latest(self) -> Sounding:
        return self.fresher or self.sounding

    @property
    def out_of_range(self) -> list[str]:
        """Those of `missing` that work, but whose links are too weak to use."""
        in_the_frame = self.transmission.failures if self.transmission else {}
        failures = {**self.sounding.failures, **self.latest.failures, **in_the_frame}
        return [name for name, failure in failures.items() if is_out_of_range(failure)]

    @property
    def faults(self) -> Mapping[str, str]:
        """The nodes that were sounded and then failed in the frame."""
        return self.transmission.faults if self.transmission else {}

    @property
    def missing(self) -> dict[str, str]:
        """Every node that did not do its part, and why."""
        return {**self.sounding.missing, **self.latest.missing, **self.faults}

    @property
    def clipped(self) -> tuple[str, ...]:
        return self.transmission.clipped if self.transmission else ()

    def predicted_snr(self, destination: str) -> float | None:
        return self.transmission.predicted_snr.get(destination) if self.transmission else None

    def measurement(self, destination: str) -> Measurement | None:
        return self.transmission.measurements.get(destination) if self.transmission else None

    def budget(self, destination: str) -> Budget | None:
        return self.transmission.budgets.get(destination) if self.transmission else None


@dataclass(frozen=True)
class Round:
    number: int
    """From 1."""
    time: float
    """When it ended, in seconds since 1970."""
    soundings: tuple[Sounding, ...]
    frames: tuple[FrameResult, ...]
    sweep: Mapping[str, str]
    """The swept settings' values in this round."""
    modulation: str
    """As it was set, so perhaps `auto`."""
    limits: PowerLimits


@dataclass(frozen=True)
class LogEntry:
    time: float
    """Seconds since 1970."""
    node: str
    """Empty if it concerns no single node."""
    kind: str
    text: str


@dataclass(frozen=True)
class Status:
    """What the network is doing now."""

    state: Literal["starting", "waiting", "running", "paused"]
    """It waits for agents before the first round, and pauses for them after it."""
    waiting_for: tuple[str, ...]
    missing: Mapping[str, str]
    """The nodes that take no part now, and why."""
    events: tuple[LogEntry, ...] = ()
    """The latest of those that are still to be stored, with the next round."""
