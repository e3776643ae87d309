"""How long before a cycle its grant must leave, from the delays that pings meet."""

from collections import defaultdict, deque

_PINGS = 9
_PREPARATION_S = 0.006  # for a node to make its burst, and to hand it to the radio
_LONGEST_S = 2.0


class Lead:
    """It covers the slowest node's round trip, as the quickest of its latest pings had it.

    One way is the grant's own. The other is the age of the controller's idea of the radios' time.
    """

    def __init__(self) -> None:
        self._trips: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_PINGS))
        self._least: dict[str, float] = {}
        self.seconds = _PREPARATION_S

    def observe(self, node: str, round_trip_s: float, was_idle: bool) -> None:
        """A ping that waited behind grants may only shorten the lead, lest it feed on itself."""
        if not was_idle and round_trip_s > self._least.get(node, 0.0):
            return
        self._trips[node].append(round_trip_s)
        self._least[node] = min(self._trips[node])
        self.seconds = min(_PREPARATION_S + max(self._least.values()), _LONGEST_S)
