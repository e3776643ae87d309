"""Whether a run that has ended gave what it was started for."""

from collections import defaultdict
from collections.abc import Sequence

from controller.errors import RunError
from controller.results import Round
from nodes.errors import listed

_MOST_NAMED = 3


class Verdict:
    """Takes in each round, and keeps only what the exit status needs."""

    def __init__(self, destinations: Sequence[str]) -> None:
        self._destinations = destinations
        self._last: Round | None = None
        self._has_measured = False
        self._errors: dict[str, str] = {}  # the latest, by scheme
        self._solved: set[str] = set()

    def add(self, result: Round) -> None:
        self._last = result
        for frame in result.frames:
            if frame.error:
                self._errors[frame.scheme] = frame.error
            elif frame.sounding.channels is not None:
                self._solved.add(frame.scheme)
            self._has_measured = self._has_measured or any(
                map(frame.measurement, self._destinations)
            )

    def require_results(self) -> None:
        """Raise `RunError` if a scheme failed in every round, or if nothing was measured."""
        if failed := [
            f"{scheme} failed in every round: {error}"
            for scheme, error in self._errors.items()
            if scheme not in self._solved
        ]:
            raise RunError("\n".join(failed))
        if self._last is None:
            raise RunError("nothing was measured: the run was stopped before its first round")
        if not self._has_measured:
            raise RunError(
                f"nothing was measured. In the last round, {_why_not(self._last)}",
                "`testbed doctor CONFIG` checks each radio and link.",
            )


def _why_not(result: Round) -> str:
    nodes: defaultdict[str, list[str]] = defaultdict(list)
    for name, reason in result.frames[-1].missing.items():
        nodes[reason].append(name)
    causes = [f"{listed(names, _MOST_NAMED)}: {reason}" for reason, names in nodes.items()]
    error = result.frames[-1].error or "the network changed during its frame"
    return "; ".join(causes[:_MOST_NAMED]) or error
