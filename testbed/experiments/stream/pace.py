"""Holding virtual time to the wall clock, so that a stream gets the rate that radios would give."""

from dataclasses import dataclass

_MOST_MADE_UP_S = 0.25
_WINDOW_S = 3.0
_SLOW = 0.9


@dataclass
class WallPace:
    """It begins at these two times."""

    air_s: float
    wall_s: float
    speed_if_slow: float | None = None
    """The air's seconds in one of the wall's, once the host has been too slow for a while."""

    def __post_init__(self) -> None:
        self._offset_s = self.wall_s - self.air_s

    def wait_s(self, air_s: float, wall_s: float) -> float:
        """Return how long to wait before the air goes on from `air_s`."""
        self._offset_s = max(self._offset_s, wall_s - air_s - _MOST_MADE_UP_S)
        ahead_s = air_s + self._offset_s - wall_s
        if ahead_s > 0 or wall_s - self.wall_s > _WINDOW_S:
            speed = 1.0 if ahead_s > 0 else (air_s - self.air_s) / (wall_s - self.wall_s)
            self.speed_if_slow = speed if speed < _SLOW else None
            self.air_s, self.wall_s = air_s, wall_s
        return max(ahead_s, 0.0)
