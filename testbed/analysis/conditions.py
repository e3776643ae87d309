"""Which frames count, and which are averaged together."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from nodes.errors import listed
from testbed.records import Frame

FORMAT_KEYS = ("modulation", "code_rate")
"""The swept keys that change no SNR."""
PLACEMENT = "placement"
"""The swept key whose values are separate draws of the channels."""
BY = "by "
"""Begins the key of what several runs are grouped by."""

_MOST_NAMED = 3

Key = TypeVar("Key")
Swept = tuple[tuple[str, str], ...]
"""Keys that a run swept, each with one of its values."""


@dataclass(frozen=True)
class Condition:
    """What frames must share to be averaged: the sweep point, and the nodes that had a fault.

    A node that is out of range, or that the sweep leaves out, has no fault.
    """

    sweep: Swept = ()
    missing: tuple[str, ...] = ()
    among: tuple[str, ...] = ()
    """The schemes that count, in rounds or runs where these are not the usual ones."""

    @classmethod
    def of(cls, frame: Frame, relays: Sequence[str]) -> "Condition":
        missing = expected(frame.missing, frame.sweep, relays) - set(frame.out_of_range)
        return cls(tuple(frame.sweep.items()), tuple(sorted(missing)))

    def without(self, *keys: str) -> "Condition":
        """Return what is left if the swept `keys` may have any value."""
        return replace(self, sweep=tuple(pair for pair in self.sweep if pair[0] not in keys))

    def across(self, tags: Mapping[str, str], by: str = "") -> "Condition":
        """Return what draws share if they are grouped `by` a swept key or one of the run's tags."""
        rest = self.without(PLACEMENT, by)
        value = {**tags, **dict(self.sweep)}.get(by)
        return replace(rest, sweep=((BY + by, value), *rest.sweep)) if value else rest

    def __str__(self) -> str:
        parts = [value or f"no {key}" for key, value in self.sweep]
        if self.missing:
            parts.append(f"without {listed(self.missing, _MOST_NAMED)}")
        if self.among:
            parts.append(f"among {listed(self.among, _MOST_NAMED)}")
        return ", ".join(parts)


def expected(nodes: Iterable[str], sweep: Mapping[str, str], relays: Collection[str]) -> set[str]:
    """Return those of `nodes` that the sweep does not leave out."""
    if "relays" not in sweep:
        return set(nodes)
    chosen = {name.strip() for name in sweep["relays"].split(",")}
    return {name for name in nodes if name in chosen or name not in relays}


def comparisons(
    condition: Condition, counts: Mapping[Key, Mapping[str, int]]
) -> dict[Key, Condition]:
    """Return the groups of rounds or runs to publish, given each one's `counts` by scheme.

    Schemes are compared only within a group. The largest stands for the `condition`. Another is
    published, apart from it, if it has a scheme that no larger one has.
    """
    chosen: dict[Key, Condition] = {}
    covered: set[str] = set()
    for key in sorted(counts, key=lambda key: (-sum(counts[key].values()), -len(counts[key]))):
        if counts[key].keys() - covered:
            chosen[key] = replace(condition, among=tuple(counts[key]) if chosen else ())
            covered.update(counts[key])
    return chosen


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
