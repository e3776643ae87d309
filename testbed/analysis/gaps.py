"""The frames that lack a node or a measurement, by sweep point."""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from nodes.arrays import Mask
from testbed.analysis.conditions import Swept, expected
from testbed.records import Frame, Run

GapKind = Literal["fault", "unheard", "unsent", "undecoded", "silent"]
"""A node had a fault, or was out of range; a scheme failed or sent nothing; a relay's check failed;
a destination did not get the signal that was predicted."""


@dataclass
class Gap:
    kind: GapKind
    latest: Frame
    frames: int = 0
    names: set[str] = field(default_factory=set)
    """Of the nodes, or for `unsent` of the schemes."""


class Gaps(dict[tuple[Swept, GapKind], Gap]):
    def __init__(self, run: Run) -> None:
        self._destinations = np.array(run.destinations, object)
        self.frames: Counter[Swept] = Counter()
        """With a gap or without."""

    def add(self, frame: Frame, faulty: tuple[str, ...], measurable: Mask) -> None:
        sweep = tuple(frame.sweep.items())
        self.frames[sweep] += 1
        no_signal = np.fmin(frame.measured_snr, frame.measured_snr_low) <= 0
        silent = measurable & no_signal & np.isnan(frame.loss_db["unexplained"])
        unsent = frame.error or (frame.weights is None and not frame.missing)
        found: dict[GapKind, tuple[str, ...]] = {
            "fault": faulty,
            "unheard": frame.out_of_range,
            "unsent": (frame.scheme,) if unsent else (),
            "undecoded": frame.silent,
            "silent": tuple(self._destinations[silent]),
        }
        for kind, names in found.items():
            if names:
                gap = self.setdefault((sweep, kind), Gap(kind, frame))
                gap.latest, gap.frames = frame, gap.frames + 1
                gap.names.update(names)


def absences(run: Run, rounds: range) -> Counter[str]:
    """Return the frames that each node missed, by a fault or out of range. It reads no arrays."""
    query = (
        "SELECT missing, sweep, count(*) FROM frames JOIN rounds USING (round) "
        "WHERE round >= ? AND round < ? AND missing != '{}' GROUP BY missing, sweep"
    )
    missed: Counter[str] = Counter()
    for missing, sweep, frames in run.select(query, rounds.start, rounds.stop):
        names = expected(json.loads(missing), json.loads(sweep), run.relays)
        missed.update(dict.fromkeys(names, frames))
    return missed
