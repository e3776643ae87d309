"""What the controller needs to know. None of it is the simulator's truth, or its seed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import msgspec

from controller.beamforming import PowerLimits
from controller.beamforming.context import BurstFormat
from nodes.messages import RoleName
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import Modulation
from nodes.phy.sync.acquisition import Tolerance
from nodes.radios.base import RadioSettings
from nodes.transport.keys import Keys

PowerUnit = Literal["dBm", "dBFS"]
ModulationChoice = Literal[Modulation, "auto"]
CodeRateChoice = float | Literal["auto"]
"""A number, which is `UNCODED` for `none`."""

LEAST_UPDATE_WINDOW_S = 0.0078
"""About the CPU time from a sounding to its weights, with two relays and two destinations."""

_QUEUED_CYCLES = 6  # the most that are granted before a report is awaited, in a start-up


@dataclass(frozen=True)
class NodeSettings:
    name: str
    role: RoleName
    radio: RadioSettings
    full_scale_dbm: float | None = None
    """Overrides what the radio reads back."""
    tolerance: Tolerance = field(default_factory=Tolerance)


@dataclass(frozen=True, kw_only=True)
class Timing:
    join_timeout_s: float = 120.0
    """For the nodes to say hello, at the start or when the source has gone."""
    open_timeout_s: float = 90.0
    reply_timeout_s: float = 10.0
    lead_cycles: int = 0
    """Cycles between a sounding and the frame that is solved on it.

    With none, a frame is granted with older weights, and the fresh ones follow in an update.
    """
    lead_s: float | None = None
    """In real time, how long before a cycle its grant leaves. `None` follows the delays."""
    max_csi_age_s: float = 1.0
    """In real time, the age past which the network is sounded again before a frame."""
    auto_lengths: frozenset[str] = field(default=frozenset(), compare=False)
    """Those of the frame's "gap" and "guard" that real time lengthens for slow hosts."""

    @property
    def cycles_ahead(self) -> int:
        """The cycles between the latest sounding and a grant. Real time needs at least one."""
        return max(self.lead_cycles, 1)


@dataclass(frozen=True, kw_only=True)
class CsiSettings:
    pilots: int | None = None
    """The symbols of every sounding. With `None`, weak links get whole bursts between frames."""
    most_bursts: int = 11
    averaging: bool = True
    """Whether earlier soundings count, as far as the links have held still."""
    prediction: bool = True
    """Whether, with `averaging`, the channels are predicted for the time of their frame."""
    group_width: int | None = None
    """The subcarriers that share weights. `None` takes as many as the channels allow."""


@dataclass(frozen=True)
class Point:
    """All that can change while the radios stay open. A run without a sweep has one point."""

    limits: PowerLimits
    modulation: ModulationChoice
    relays_off: frozenset[str] = frozenset()
    """These keep their lock, but are neither sounded nor used."""
    values: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The swept settings as text."""
    code_rate: CodeRateChoice = "auto"
    stream_scheme: str | None = None
    """The only one that carries the traffic, if that is a live stream."""
    left_out: frozenset[str] = frozenset()
    """The destinations that its weights and its format are not for. They still listen."""

    def served(self, scheme: str, reached: Sequence[str]) -> Sequence[str]:
        """Return the destinations that a scheme's frame is for, of those that were `reached`."""
        if scheme != self.stream_scheme:
            return reached
        return tuple(name for name in reached if name not in self.left_out) or reached

    def burst_format(self, frame: FrameFormat) -> BurstFormat | None:
        """Return what a scheme is told of its frames, unless the modulation adapts."""
        if self.modulation == "auto":
            return None
        rate = None if self.code_rate == "auto" else self.code_rate
        return BurstFormat(self.modulation, frame.data_symbols, code_rate=rate)


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    """Fixed for a run. `limits`, `modulation` and `code_rate` are those of the first `Point`."""

    address: str
    keys: Keys | None = None
    source: NodeSettings
    relays: tuple[NodeSettings, ...]
    destinations: tuple[NodeSettings, ...]
    limits: PowerLimits
    """In milliwatts, or in shares of full scale, as `power_unit` says."""
    power_unit: PowerUnit
    frame: FrameFormat = field(default_factory=FrameFormat)
    modulation: ModulationChoice = "qpsk"
    code_rate: CodeRateChoice = "auto"
    direct_links: bool = True
    data_seed: int = 0
    protocols: Mapping[str, str] = field(default_factory=dict)
    """The version of each user's relay protocol that a frame may use, by its name."""
    relays_may_decode: bool = False
    """Whether a scheme of the run is `decode-forward`, or a user's, which may call it."""
    csi: CsiSettings = field(default_factory=CsiSettings)
    timing: Timing = field(default_factory=Timing)

    @property
    def transmitters(self) -> tuple[NodeSettings, ...]:
        """In the order of their sounding codes."""
        return self.source, *self.relays

    @property
    def nodes(self) -> tuple[NodeSettings, ...]:
        return self.source, *self.relays, *self.destinations

    @property
    def sample_rate(self) -> int:
        return self.source.radio.sample_rate

    @property
    def cycle_s(self) -> float:
        return self.frame.cycle / self.sample_rate

    @property
    def update_window_s(self) -> float:
        return self.frame.update_window / self.sample_rate

    def with_radios(self, **changes: Any) -> Self:
        """Return these settings with the same changes to every node's radio."""

        def changed(node: NodeSettings) -> NodeSettings:
            return replace(node, radio=msgspec.structs.replace(node.radio, **changes))

        return replace(
            self,
            source=changed(self.source),
            relays=tuple(map(changed, self.relays)),
            destinations=tuple(map(changed, self.destinations)),
        )

    def frame_time_s(self, cycle: int) -> float:
        """Return the middle of a cycle's second burst, on the radios' clock."""
        return (self.frame.second_window(cycle) + self.frame.window / 2) / self.sample_rate

    @property
    def reply_timeout_s(self) -> float:
        """That of `timing`, and more where a frame is longer than one of 64 groups."""
        frame, usual = self.frame, FrameFormat()
        queued_s = (self.timing.cycles_ahead + _QUEUED_CYCLES) * self.cycle_s
        work = max(frame.symbols / usual.symbols, frame.burst / usual.burst, 1)
        return max(self.timing.reply_timeout_s * work, 2 * queued_s)

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.frame.band_hz(self.source.radio.frequency_hz, self.sample_rate)

    @property
    def on_pps(self) -> frozenset[str]:
        """The nodes whose radios share a PPS."""
        return frozenset(node.name for node in self.nodes if node.radio.clock != "internal")

    @property
    def free_running(self) -> frozenset[str]:
        """The nodes that share no PPS with the source, and must find its time over the air."""
        names = frozenset(node.name for node in self.nodes)
        return names - self.on_pps if self.source.name in self.on_pps else names
