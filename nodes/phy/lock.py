"""A relay's hold on the source: when its bursts arrive, with what phase and how strongly."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from nodes.arrays import Samples, mean_power
from nodes.phy.frame import assemble, pilot_part, pilots
from nodes.phy.waveform import Waveform, peak_delay

BURSTS_REMEMBERED = 8

# Energy in the pilots over the noise power. Noise alone passes at one delay in e^20.
_DETECTION = 20.0


@dataclass(frozen=True)
class Lock:
    """The source as a relay hears it."""

    arrival: float
    phasor: complex
    """The link's phase. The relay takes it off its input and puts it on all of its output."""
    f: float
    """The link's gain, real since the phase has moved into g."""


@dataclass(frozen=True)
class _Sighting:
    arrival: float
    gain: complex
    """For a source amplitude of 1."""
    variance: float
    weight: float


class SourceTracker:
    """Follows the source over its latest first bursts, from their pilots alone."""

    def __init__(self, waveform: Waveform) -> None:
        frame = waveform.frame
        self._waveform = waveform
        self._pilots = pilots(frame).ravel()
        self._template = waveform.template(assemble(frame, np.zeros(frame.data_symbols, complex)))
        self._sightings: deque[_Sighting | None] = deque(maxlen=BURSTS_REMEMBERED)

    def observe(self, spectrum: Samples, amplitude: float) -> None:
        """Take in a first burst that the source sent with `amplitude`."""
        self._sightings.append(self._sight(spectrum, amplitude) if amplitude > 0 else None)

    def forget(self) -> None:
        """Drop the lock, because the receiver's gain and so perhaps its phase have changed."""
        self._sightings.clear()

    @property
    def lock(self) -> Lock | None:
        """The mean of the remembered bursts, or `None` if the source was heard in none."""
        heard = [sighting for sighting in self._sightings if sighting is not None]
        if not heard:
            return None
        weights = np.array([sighting.weight for sighting in heard])
        weights /= weights.sum()
        return Lock(
            arrival=float(weights @ [s.arrival for s in heard]),
            phasor=complex(np.exp(1j * np.angle(weights @ np.array([s.gain for s in heard])))),
            f=float(np.sqrt(weights @ [abs(s.gain) ** 2 - s.variance for s in heard])),
        )

    def _sight(self, spectrum: Samples, amplitude: float) -> _Sighting | None:
        arrival = peak_delay(self._waveform.correlate(spectrum, self._template))
        heard = pilot_part(self._waveform.symbols(spectrum, arrival)).ravel()
        gain = complex(np.vdot(self._pilots, heard)) / heard.size
        residual = heard - gain * self._pilots
        variance = mean_power(residual) / (heard.size - 1)
        if abs(gain) ** 2 <= _DETECTION * variance:
            return None
        # The data beside the pilots pull the correlation's peak a little. The residual is free
        # of them at the true arrival, so one Gauss-Newton step on it takes that out.
        slopes = pilot_part(self._waveform.slopes(spectrum, arrival)).ravel()
        arrival -= float(np.vdot(slopes, residual).real / np.vdot(slopes, slopes).real)
        return _Sighting(arrival, gain / amplitude, variance / amplitude**2, amplitude**2)
