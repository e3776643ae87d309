"""What a page keeps of a run between two updates, so that it reads only what is new."""

import itertools
from collections import Counter
from collections.abc import Sequence

from testbed.analysis.gaps import absences
from testbed.records import Frame, Run


class RoundsRead:
    def __init__(self) -> None:
        self.frames: dict[int, list[Frame]] = {}
        """Of the rounds that are drawn."""
        self.absences: Counter[str] = Counter()
        """In all rounds."""
        self._last = 0
        self._identity: object = None

    def are_of(self, run: Run) -> bool:
        """Return False if the folder holds another run by now."""
        return self._identity == _identity(run, self._last)

    def read(self, run: Run, rounds: Sequence[int]) -> list[Frame]:
        """Return the frames of `rounds`, the last of which is the run's latest."""
        last = max(rounds, default=0)
        self._identity = _identity(run, last)
        self.absences += absences(run, range(self._last + 1, last + 1))
        self._last = last
        new = run.frames([number for number in rounds if number not in self.frames])
        for number, frames in itertools.groupby(new, lambda frame: frame.round):
            self.frames[number] = list(frames)
        self.frames = {number: self.frames[number] for number in rounds if number in self.frames}
        return list(itertools.chain.from_iterable(self.frames.values()))


def _identity(run: Run, last: int) -> object:
    ended = run.select("SELECT time FROM rounds WHERE round = ?", last)
    return run.about.get("started"), list(map(tuple, ended))
