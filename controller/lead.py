"""How long before a cycle its grant must leave, from the delays that pings meet."""

from collections import defaultdict, deque

_PINGS_OF_A_NODE = 10
_PINGS_OF_ALL = 200
_PREPARATION_S = 0.006  # for a node to make its burst, and to hand it to the radio
_BEFORE_ANY_PING_S = 0.015
_LONGEST_S = 2.0


class Lead:
    """A ping may wait behind a node's radio, where a grant would lose nothing by waiting.

    So the way out counts by each node's quickest ping, and the jitter is taken from the way back.
    """

    def __init__(self) -> None:
        self._out: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_PINGS_OF_A_NODE))
        self._back: deque[float] = deque(maxlen=_PINGS_OF_ALL)
        self.seconds = _BEFORE_ANY_PING_S

    def observe(self, node: str, out_s: float, back_s: float) -> None:
        """Take in a ping's two delays, by the controller's idea of the radios' time."""
        self._out[node].append(out_s)
        self._back.append(back_s)
        settled = [min(out) for out in self._out.values() if len(out) > _PINGS_OF_A_NODE // 2]
        jitter = sorted(self._back)[len(self._back) * 9 // 10]
        wanted = _PREPARATION_S + max(settled) if settled else _BEFORE_ANY_PING_S
        self.seconds = min(max(wanted, _PREPARATION_S) + jitter, _LONGEST_S)
