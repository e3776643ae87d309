"""The runs that a report or an export is of."""

import itertools
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from controller.record.tables import RoundRow
from testbed.analysis import Criteria, Tally, pooling_warnings
from testbed.analysis.criteria import AS_STORED
from testbed.errors import InputError
from testbed.records import Run, open_run
from testbed.records.survey import Survey, at_probes, read_survey
from testbed.text import printable

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Selected:
    """A run up to the round that it had reached, so that all files agree if it goes on."""

    name: str
    run: Run
    rounds: range
    criteria: Criteria
    survey: Survey | None = None

    @property
    def ending(self) -> str:
        return self.run.ending or "unfinished or killed"

    def where(self, number: int, node: str) -> tuple[str, str]:
        """Return the position of a survey's node in a round, and the step. Others have neither."""
        if not self.survey:
            return "", ""
        stops, step = self._stops[number]
        return stops.get(node, ""), step

    @cached_property
    def _stops(self) -> dict[int, tuple[dict[str, str], str]]:
        """Each round's positions by their probe, and its step."""
        assert self.survey is not None
        probe_at = dict(zip(self.survey.positions, itertools.cycle(self.survey.probes)))
        stops = {}
        for row in self.run.rows(RoundRow):
            positions = row.sweep["position"].split(",")
            stops[row.round] = {probe_at[name]: name for name in positions}, row.sweep["step"]
        return stops

    @cached_property
    def tally(self) -> Tally:
        run = at_probes(self.run)
        return Tally(run, run.frames(self.rounds), self.criteria)


def open_runs(paths: Sequence[Path]) -> dict[str, Run]:
    """Return each run under as much of its path as tells it from the others."""
    runs = [open_run(path) for path in paths]
    files = [run.file.resolve() for run in runs]
    for index, file in enumerate(files):
        if file in files[:index]:
            raise InputError(f"{paths[index]} is named twice, and would count twice. Name it once.")
    names = [run.name for run in runs]
    if len(set(names)) < len(names):
        common = os.path.commonpath(files)
        names = [str(file.relative_to(common)).removesuffix("/run.sqlite") for file in files]
    return dict(zip(names, runs, strict=True))


def select_runs(
    paths: Sequence[Path], criteria: Criteria = AS_STORED, by: str = ""
) -> list[Selected]:
    """Open each run, and warn if they should not be pooled. All take the first one's criteria.

    All are surveys, or none is.
    """
    named = open_runs(paths)
    runs = list(named.values())
    criteria.check(runs)
    criteria = Criteria(*criteria.settled(runs[0]))
    surveys = {name: survey for name, run in named.items() if (survey := read_survey(run))}
    if surveys and (plain := [name for name in named if name not in surveys]):
        raise InputError(
            f"{next(iter(surveys))} is a survey and {plain[0]} is a plain run, so their figures "
            "cannot be taken together. Name the surveys in one command, and the runs in another."
        )
    if by and surveys:
        raise InputError("--by groups plain runs. Each survey stands alone, so leave it out.")
    if by:
        _require_key(named, by)
    for warning in () if surveys else pooling_warnings(named, by):
        log.warning("%s", printable(warning))
    return [
        Selected(name, run, range(1, run.last_round + 1), criteria, surveys.get(name))
        for name, run in named.items()
    ]


def _require_key(runs: Mapping[str, Run], by: str) -> None:
    for name, run in runs.items():
        frame = next(run.frames(), None)
        known = [*run.tags, *(frame.sweep if frame else ())]
        if by not in known:
            has = f"It has {', '.join(known)}." if known else "Give it one with --tag."
            raise InputError(f"--by: {name} has no tag or swept key {by!r}. {has}")


def tag_keys(runs: Sequence[Selected]) -> list[str]:
    return list(dict.fromkeys(key for each in runs for key in each.run.tags))
