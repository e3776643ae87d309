"""A sounding and a frame, put together from the record's tables. SNRs and powers are linear."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming import Channels, Weights, rate
from controller.beamforming.arguments import Floats
from controller.record.columns import RawRow
from controller.record.tables import (
    LINKS,
    BudgetRow,
    FrameRow,
    MeasurementRow,
    RoundRow,
    SoundingRow,
    TimingRow,
)
from controller.results import CAUSES, BySubcarrier, Cause
from nodes.phy.protocols import PROTOCOLS

TIMINGS = ("sounding_s", "reports_s", "distribution_s", "csi_age_s", "lead_s")
_EARLIER_PAYLOAD_BITS = 960  # of every packet before format 5
OF_A_DESTINATION = {
    name: column
    for table in (MeasurementRow, BudgetRow)
    for name, column in table.columns().items()
    if name not in table.KEY
}


@dataclass(frozen=True, eq=False)
class StoredSounding(SoundingRow):
    """The channels of one cycle, each relative to its receiver's digital scale.

    Their rows are `destinations`, and a missing relay keeps its place, with f = g = 0.
    """

    @functools.cached_property
    def channels(self) -> Channels | None:
        """As predicted, with a row for each subband. `None` if no destination was reached."""
        return self._channels("")

    @functools.cached_property
    def measured(self) -> Channels | None:
        """As this sounding alone measured them. `None` too if it is `only_predicted`."""
        return self._channels("measured_")

    @property
    def groups(self) -> Sequence[Channels]:
        """Each subband's part of `channels`."""
        return self.channels.split() if self.channels else ()

    @property
    def only_predicted(self) -> bool:
        """Whether it was stored before format 5, which keeps what was measured."""
        return self.f is not None and self.measured_f is None

    def _channels(self, prefix: str) -> Channels | None:
        links = {name: getattr(self, prefix + name) for name in LINKS}
        if links["f"] is None:
            return None
        noise = self.relay_noise
        return Channels(**links, relay_noise=noise, destination_noise=self.destination_noise)


@dataclass(frozen=True, eq=False)
class Frame(RoundRow, FrameRow, TimingRow, MeasurementRow, BudgetRow):
    """One scheme's part of a round, with the columns of all of these tables.

    Those of a destination have a first axis in the order of `Run.destinations`, with NaN where
    there is no value.
    """

    @classmethod
    def of(cls, row: RawRow, found: Sequence[Sequence[Any]]) -> Self:
        """`found` has the values of `OF_A_DESTINATION` for each destination."""
        values = RoundRow.decoded(row) | FrameRow.decoded(row) | TimingRow.decoded(row)
        for column, stored in zip(OF_A_DESTINATION.values(), zip(*found, strict=True), strict=True):
            if column.storage.sql != "BLOB":
                values[column.field] = np.array(stored, np.float64)
            elif any(stored):
                known = [column.storage.decode(blob, row) for blob in stored if blob]
                values[column.field] = np.full((len(stored), *known[0].shape), math.nan)
                values[column.field][list(map(bool, stored))] = known
        values.setdefault("drift_by_db", np.full((len(found), 1 + row["relays"]), math.nan))
        if math.isnan(values["payload_bits"]):
            values["payload_bits"] = _EARLIER_PAYLOAD_BITS * np.fmax.reduce(values["packets"])
        return cls(**values)

    @functools.cached_property
    def weights(self) -> Weights | None:
        """With a row for each subband. `None` if nothing was sent."""
        if self.w1 is None or self.w2 is None or self.alpha is None:
            return None
        return Weights(self.w1, self.w2, *self.alpha.T, protocol=self.protocol)

    @property
    def group_weights(self) -> Sequence[Weights]:
        """Each subband's part of `weights`."""
        return self.weights.split() if self.weights else ()

    @property
    def loss_db(self) -> Mapping[Cause, Floats]:
        """Predicted less measured SNR, in parts that add up to it. One that helped is negative."""
        return {cause: getattr(self, f"{cause}_db") for cause in CAUSES}

    @property
    def subcarriers(self) -> BySubcarrier | None:
        """With OFDM, arrays of (K, M)."""
        if self.by_subcarrier is None:
            return None
        return BySubcarrier(*self.by_subcarrier.transpose(1, 2, 0))

    @property
    def has_budget(self) -> bool:
        """Whether its relay protocol has one. A user's has none."""
        return not self.protocol or self.protocol in PROTOCOLS

    def rate(self, snr: ArrayLike) -> Floats:
        """Return Shannon's rate for the slots that its symbols took, up to `decoded_snr`."""
        return self.bursts * rate(np.minimum(snr, self.decoded_snr))
