"""Which nodes the soundings reach, and when those that they do not should be looked for again."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from controller.results import OUT_OF_RANGE, Outcome, is_out_of_range
from controller.settings import NetworkSettings
from nodes.messages import Failure, Measured, SoundedLinks, SourceLink
from nodes.phy.sounding import stands_out

_NO_NOISE = Failure("uncalibrated", "it has not yet measured its noise")
_NO_LOCK = Failure(OUT_OF_RANGE, "it does not hear the source, or cannot hold its phase")
_UNHEARD = Failure(OUT_OF_RANGE, "its links cannot be told from noise")
_MOST_MISSED = 3  # short soundings in a row, over which a node's links are predicted
_LONGEST_PAUSE = 32  # cycles

Heard = tuple[dict[str, SourceLink], dict[str, SoundedLinks]]
"""The reports that count: the relays', and the destinations'."""


class Presence:
    """A whole sounding decides for every node. A short one can only lose a node."""

    def __init__(self, settings: NetworkSettings) -> None:
        self._source = settings.source.name
        self._relays = [node.name for node in settings.relays]
        self._destinations = [node.name for node in settings.destinations]
        self.missing: dict[str, Failure] = {}
        self._missed: Counter[str] = Counter()
        self._pause, self._look_in = 1, 0
        self._has_doubts = False

    def after_whole(
        self, outcome: Outcome, excluded: Mapping[str, Failure], source_sent: bool
    ) -> Heard:
        """`excluded` has the nodes that are left out whatever they report."""
        missing = {**outcome.failures, **excluded}
        relays, destinations = outcome.results(SourceLink), outcome.results(SoundedLinks)
        for name in self._relays:
            if name not in relays or np.isinf(relays[name].f_variance).all():
                missing.setdefault(name, _NO_LOCK)
            elif not relays[name].noise > 0:
                missing.setdefault(name, _NO_NOISE)
        sent = np.array([source_sent, *(name not in missing for name in self._relays)])
        for name in self._destinations:
            found = destinations.get(name)
            if not found or not stands_out(np.array(found.gains)[sent], found.variance):
                missing.setdefault(name, _UNHEARD)
            elif not found.noise > 0:
                missing.setdefault(name, _NO_NOISE)
        same = missing.keys() == self.missing.keys()
        self._pause = min(2 * self._pause, _LONGEST_PAUSE) if same else 1
        self.missing, self._look_in = missing, outcome.cycle + self._pause
        self._missed.clear()
        return self._of_those_present(relays, destinations)

    def after_short(self, outcome: Outcome) -> Heard:
        for name in outcome.reports:
            del self._missed[name]
        for name, failure in outcome.failures.items():
            self._missed[name] += 1
            if is_out_of_range(failure):
                self._lose(name, _NO_LOCK if name in self._relays else _UNHEARD)
            elif self._missed[name] > _MOST_MISSED or failure.kind == "unlocked":
                self._lose(name, failure)
        found = {name: each.links for name, each in outcome.results(Measured).items() if each.links}
        found |= outcome.results(SoundedLinks)  # of those whose detector failed
        relays, destinations = self._of_those_present(outcome.results(SourceLink), found)
        if not all(stands_out(np.array(s.gains), s.variance) for s in destinations.values()):
            self._has_doubts = True
        return ({}, {}) if self._source in outcome.failures else (relays, destinations)

    def wants_whole(self, cycle: int, ready: Collection[str]) -> bool:
        """Return whether `cycle` should be a whole sounding. If so, it is taken to be one."""
        if self._has_doubts or (cycle > self._look_in and self.missing.keys() & ready):
            self._has_doubts, self._look_in = False, cycle + _LONGEST_PAUSE
            return True
        return False

    def _lose(self, name: str, failure: Failure) -> None:
        if name not in self.missing:
            self.missing[name], self._pause = failure, 1
        self._has_doubts = True

    def _of_those_present(
        self, relays: Mapping[str, SourceLink], destinations: Mapping[str, SoundedLinks]
    ) -> Heard:
        if self._source in self.missing:
            return {}, {}
        return (
            {name: link for name, link in relays.items() if name not in self.missing},
            {name: links for name, links in destinations.items() if name not in self.missing},
        )
