"""The fresher weights that follow a frame's grant."""

from collections import deque
from collections.abc import Callable

from nodes.messages import Data, Update

Listener = Callable[[float, Callable[[], object]], None]
"""Takes in the controller's messages up to a `time.monotonic`, or until a condition holds."""

_KEPT = 8  # more than the controller grants ahead


def not_listening(deadline: float, has_come: Callable[[], object]) -> None:
    """The `Listener` of a node that has no controller."""


class Updates:
    """A role asks for its task as late as it can, and gets the latest that has come."""

    def __init__(self) -> None:
        self._latest: deque[Update] = deque(maxlen=_KEPT)
        self.listen: Listener = not_listening
        self.missed: int | None = None
        """The latest cycle whose update was asked for in vain."""

    def add(self, update: Update) -> None:
        self._latest.append(update)

    def apply(self, cycle: int, task: Data, deadline: float = 0.0) -> Data:
        """Return a cycle's task, with its update if that comes by a `time.monotonic`."""
        if not task.awaits_update:
            return task
        self.listen(deadline, lambda: self._of(cycle))
        if update := self._of(cycle):
            return update.applied_to(task)
        self.missed = cycle
        return task

    def _of(self, cycle: int) -> Update | None:
        return next((each for each in self._latest if each.cycle == cycle), None)
