"""How long before a cycle its grant must leave, from the delays that pings meet."""

import statistics
from collections import defaultdict, deque

_PINGS = 9
_PREPARATION_S = 0.006  # for a node to make its burst, and to hand it to the radio
_LONGEST_S = 2.0


class Lead:
    """It covers the slowest node's usual round trip.

    One way is the grant's own. The other is the age of the controller's idea of the radios' time.
    """

    def __init__(self) -> None:
        self._trips: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_PINGS))
        self._usual: dict[str, float] = {}
        self.seconds = _PREPARATION_S

    def observe(self, node: str, round_trip_s: float, was_idle: bool) -> None:
        """A ping that waited behind grants may only shorten the lead, lest it feed on itself."""
        if not was_idle and round_trip_s > self._usual.get(node, 0.0):
            return
        self._trips[node].append(round_trip_s)
        self._usual[node] = statistics.median_low(self._trips[node])
        self.seconds = min(_PREPARATION_S + max(self._usual.values()), _LONGEST_S)
