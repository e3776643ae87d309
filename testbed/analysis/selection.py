"""The runs that a report or an export is of."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from testbed.analysis import Result, Tally, across_runs
from testbed.errors import InputError
from testbed.records import Frame, Run, open_run


@dataclass(frozen=True)
class Selected:
    """A run up to the round that it had reached, so that all files agree if it goes on."""

    name: str
    run: Run
    rounds: range

    def frames(self) -> Iterator[Frame]:
        return self.run.frames(self.rounds)

    @cached_property
    def tally(self) -> Tally:
        return Tally(self.run, self.frames())

    @cached_property
    def results(self) -> list[Result]:
        return self.tally.results()


def select_runs(paths: Sequence[Path]) -> list[Selected]:
    """Open each run. Their names are as much of their paths as tells them apart."""
    runs = [open_run(path) for path in paths]
    files = [run.file.resolve() for run in runs]
    for index, file in enumerate(files):
        if file in files[:index]:
            raise InputError(f"{paths[index]} is named twice, and would count twice. Name it once.")
    names = [run.name for run in runs]
    if len(set(names)) < len(names):
        common = os.path.commonpath(files)
        names = [str(file.relative_to(common)).removesuffix("/run.sqlite") for file in files]
    pairs = zip(names, runs, strict=True)
    return [Selected(name, run, range(1, run.last_round + 1)) for name, run in pairs]


def results_across(runs: Sequence[Selected]) -> list[Result]:
    return across_runs(result for each in runs for result in each.results)


def tag_keys(runs: Sequence[Selected]) -> list[str]:
    return list(dict.fromkeys(key for each in runs for key in each.run.tags))
