"""A node's granted cycles, each queued on the radio while the one before it still runs.

    queue(n)   perform(n)                              perform(n + 1)
               wait, compute, [queue(n + 1)], confirm  wait, compute, [queue(n + 2)], confirm

The next grant is taken as soon as nothing more of the present cycle has to be queued. For a relay
that is after its second burst is made, and for a destination before its second window ends.
"""

from collections.abc import Callable

from nodes.messages import Grant, Listen, Open, Report, Result, Scan, Scanned, Track, Update
from nodes.radios.base import RadioError
from nodes.roles import ROLES
from nodes.roles.rehearsal import Rehearsal
from nodes.roles.updates import Listener, not_listening
from nodes.transceiver import Transceiver


class Cycles:
    """`queue` and `perform` may raise `RadioError`, which ends that cycle and no other."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver, self._setup = transceiver, setup
        self._role = ROLES[setup.role](transceiver, setup)
        self._rehearsal: Rehearsal | None = None

    def queue(self, grant: Grant) -> None:
        """Give the radio all that follows from the grant alone."""
        transceiver = self._transceiver
        try:
            if isinstance(grant.task, Scan):
                transceiver.expect(transceiver.frame.first_window(grant.cycle))
            else:
                self._role.queue(grant)
        except RadioError:
            transceiver.release(grant.cycle)
            raise

    def update(self, update: Update) -> None:
        self._role.updates.add(update)

    def perform(
        self, grant: Grant, look_ahead: Callable[[float], None], listen: Listener = not_listening
    ) -> Report | None:
        """Finish a queued cycle. `look_ahead` may queue the next, up to a `time.monotonic`."""
        transceiver, cycle, task = self._transceiver, grant.cycle, grant.task
        transceiver.level, self._role.updates.listen = None, listen
        try:
            if ends := transceiver.second_window_ends(cycle):
                look_ahead(ends)
            if isinstance(task, Scan):
                result: Result | None = self._scan(cycle, task)
            else:
                result = self._role.perform(grant)
            if ends := transceiver.bursts_end(cycle):
                look_ahead(ends)
            transceiver.confirm(cycle)
            if isinstance(task, Track | Listen):
                return None
            return transceiver.report(cycle, result, self._role.updates.missed == cycle)
        finally:
            transceiver.release(cycle)

    def _scan(self, cycle: int, task: Scan) -> Scanned:
        noise, transport_s = self._transceiver.scan(cycle)
        if task.headroom_db is not None:
            self._transceiver.adjust_gain(task.headroom_db)
        if task.gain_db is not None:
            self._transceiver.set_gain(task.gain_db)
        if self._setup.role != "relay":  # its work would only slow the relays on its host
            return Scanned(noise, transport_s)
        self._rehearsal = self._rehearsal or Rehearsal(self._setup)
        return Scanned(noise, transport_s + self._rehearsal.relay_seconds())
