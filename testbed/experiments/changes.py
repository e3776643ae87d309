"""What `testbed set` has changed in a run, and handing the next change to the executor."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from controller.settings import Point
from testbed.config.changes import STREAM_SCHEME, changed_point, read_assignments, starting_values
from testbed.config.load import Config
from testbed.errors import InputError
from testbed.experiments.control import GRACE_S, NotTakenError
from testbed.experiments.executor import Executor
from testbed.records import Run


@dataclass(frozen=True)
class _Change:
    new: dict[str, str]
    point: Point
    deadline: float
    applied: threading.Event = field(default_factory=threading.Event)


class Changes:
    """It goes on from those of an `earlier` part of the run."""

    def __init__(self, config: Config, earlier: Run | None) -> None:
        self._config = config
        self._given: dict[str, str] = earlier.about.get("changes", {}) if earlier else {}
        self.points = (changed_point(config, self._given),) if self._given else config.points
        self.check_for_the_stream: Callable[[Point], None] | None = None
        self._asked: _Change | None = None
        self._asking = threading.Lock()

    def ask(self, assignments: Iterable[str], deadline: float) -> None:
        """Wait, in another thread than the executor's, until it has applied them."""
        config = self._config
        if config.campaign or config.points[0].values:
            raise InputError("a sweep or a campaign sets its own values. It takes `testbed mark`.")
        new = read_assignments(config, assignments)
        if STREAM_SCHEME in new and not self.check_for_the_stream:
            raise InputError(f"{STREAM_SCHEME}: this run has no --stream")
        with self._asking:
            point = changed_point(config, self._given | new)
            if self.check_for_the_stream:
                self.check_for_the_stream(point)
            self._asked = change = _Change(new, point, deadline)
            if not change.applied.wait(deadline + GRACE_S - time.time()):
                raise NotTakenError(
                    "the run did not come to the change in time, so nothing has changed",
                    "It may be starting, or waiting for a node.",
                )

    def is_pending(self) -> bool:
        change = self._asked
        return bool(change and not change.applied.is_set() and time.time() < change.deadline)

    def apply(self, executor: Executor) -> None:
        """Apply the pending change, if there is one."""
        if not (self.is_pending() and (change := self._asked)):
            return
        self._given, self.points = self._given | change.new, (change.point,)
        before = {k: v for k, v in starting_values(self._config).items() if k in self._given}
        executor.network.set_point(change.point)
        executor.store(changes=self._given, before_changes=before)
        text = ", ".join(f"{key}={text}" for key, text in change.new.items())
        executor.network.note("set", text, logging.INFO)
        change.applied.set()
        executor.sound()
