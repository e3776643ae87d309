"""Which frames count, and which are averaged together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from testbed.records import Frame

PLACEMENT = "placement"
"""The swept key whose values are separate draws of the channels."""
BY = "by "
"""Begins the key of what several runs are grouped by."""

_MOST_NAMED = 3


@dataclass(frozen=True)
class Condition:
    """What frames must share to be averaged: the sweep point, and the nodes that had a fault.

    A node that is out of range, or that the sweep leaves out, has no fault.
    """

    sweep: tuple[tuple[str, str], ...] = ()
    missing: tuple[str, ...] = ()

    @classmethod
    def of(cls, frame: Frame, relays: Sequence[str]) -> "Condition":
        missing = set(frame.missing) - set(frame.out_of_range)
        if (chosen := frame.sweep.get("relays")) is not None:
            missing -= set(relays) - {name.strip() for name in chosen.split(",")}
        return cls(tuple(frame.sweep.items()), tuple(sorted(missing)))

    def without(self, key: str) -> "Condition":
        """Return what is left if the swept `key` may have any value."""
        return replace(self, sweep=tuple(pair for pair in self.sweep if pair[0] != key))

    def across(self, tags: Mapping[str, str], by: str = "") -> "Condition":
        """Return what draws share if they are grouped `by` a swept key or one of the run's tags."""
        rest = self.without(PLACEMENT).without(by)
        value = {**tags, **dict(self.sweep)}.get(by)
        return replace(rest, sweep=((BY + by, value), *rest.sweep)) if value else rest

    def __str__(self) -> str:
        parts = [value or f"no {key}" for key, value in self.sweep]
        if self.missing:
            more = len(self.missing) - _MOST_NAMED
            names = ", ".join(self.missing[:_MOST_NAMED])
            parts.append(f"without {names}" + f" and {more} more" * (more > 0))
        return ", ".join(parts)


def why_left_out(frame: Frame, destinations: Sequence[str] = ()) -> str | None:
    """Return why a frame counts in no statistic, or `None` if it counts.

    The run's `destinations` are needed to tell that a frame was not sent because none was in range.
    Such a frame counts, as an outage.
    """
    if frame.error:
        return "the scheme failed"
    if frame.faults.keys() - frame.out_of_range:
        return "a node failed"
    unreached = [row for row, name in enumerate(destinations) if name in frame.out_of_range]
    if frame.weights is None:
        return None if unreached and frame.missing.keys() >= {*destinations} else "nothing was sent"
    if np.delete(np.isnan(frame.measured_snr) & np.isfinite(frame.predicted_snr), unreached).any():
        return "a measurement is lacking"
    return None
