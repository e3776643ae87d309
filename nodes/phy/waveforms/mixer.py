"""Moving a window between baseband and its place beside the radio's carrier."""

from fractions import Fraction

from nodes.arrays import Samples, centred, tone


class Mixer:
    """Frequencies are in cycles per tick.

    The offset is phased from the tick zero, and a carrier offset `cfo` from the window's centre.
    """

    def __init__(self, window: int, offset: float, tuning_error: float) -> None:
        self._window = window
        # Exact arithmetic: a float loses the phase at ticks the size of GPS time.
        self._turns, self._ticks = (Fraction(offset) - Fraction(tuning_error)).as_integer_ratio()

    def up(self, envelope: Samples, tick: int, cfo: float) -> Samples:
        """Return the window to send from `tick`."""
        carrier = self._carrier(tick, cfo, 1)
        carrier *= envelope
        return carrier

    def down(self, window: Samples, tick: int, cfo: float) -> Samples:
        """Return the envelope of the window that was received from `tick`, without LO leakage."""
        carrier = self._carrier(tick, cfo, -1)
        carrier *= centred(window)
        return carrier

    def _carrier(self, tick: int, cfo: float, sign: int) -> Samples:
        start = self._turns * int(tick) % self._ticks / self._ticks - cfo * self._window / 2
        return tone(sign * start, sign * (self._turns / self._ticks + cfo), self._window)
