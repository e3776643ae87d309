"""Bringing radios that have no common PPS to within a millisecond or so of one time.

That is near enough for them to find the source's bursts, which do the rest. Each reading is old
when it arrives, so the freshest of a few is taken, and what is left of the delay is much the same
for all nodes.
"""

import time
from collections.abc import Sequence

from controller.clocks import Synchronised
from controller.fleet import Fleet
from nodes.messages import Clock, Failure, ReadClock, ShiftClock

_READINGS = 6


def align(
    fleet: Fleet,
    newcomers: Sequence[str],
    established: Sequence[str],
    *,
    sample_rate: int,
    not_before: int,
    real_time: bool,
) -> Synchronised:
    """Shift the newcomers to the time of the first established node, or else to `not_before`."""
    failed = {}

    def host_tick() -> int:
        return round(time.monotonic() * sample_rate) if real_time else 0

    def ahead_of_host(name: str) -> int | None:
        offsets = []
        for _ in range(_READINGS if real_time else 1):
            reply = fleet.ask({name: ReadClock()})[name]
            if not isinstance(reply, Clock):
                failed[name] = reply.text if isinstance(reply, Failure) else "it gave no time"
                return None
            offsets.append(reply.now - host_tick())
        return max(offsets)

    if not real_time:  # virtual time stands still once all grants have been worked off
        fleet.ask(dict.fromkeys([*newcomers, *established], ReadClock()))
    references = (offset for offset in map(ahead_of_host, established) if offset is not None)
    target = next(references, not_before - host_tick())
    offsets = {name: ahead_of_host(name) for name in newcomers}
    shifts = {name: ShiftClock(target - own) for name, own in offsets.items() if own is not None}
    for name, reply in fleet.ask(shifts).items():
        if isinstance(reply, Failure):
            failed[name] = reply.text
    return Synchronised(target + host_tick(), {n: failed[n] for n in newcomers if n in failed})
