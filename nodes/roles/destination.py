"""A destination: it sounds its links, detects the data and measures the SNR."""

from nodes.messages import (
    Arrivals,
    Calibrate,
    Data,
    Grant,
    Listen,
    Measured,
    Open,
    Result,
    SetLevel,
    Sound,
    SoundedLinks,
)
from nodes.phy import sounding
from nodes.phy.detector import detect
from nodes.phy.frame import data_part
from nodes.phy.measurement import measure, payload
from nodes.radios.base import UnlockedError
from nodes.transceiver import Transceiver

_CONSTELLATION_POINTS = 512


class Destination:
    """Its timing comes from the second burst alone, so it need not hear the source."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver = transceiver
        self._waveform = transceiver.waveform
        self._frame = setup.frame
        self._codes = setup.codes
        self._arrival: float | None = None

    def perform(self, grant: Grant) -> Result | None:
        second = self._frame.second_window(grant.cycle)
        match task := grant.task:
            case Listen():
                self._transceiver.listen(grant.cycle)
            case SetLevel():
                self._transceiver.hear(second)
                self._transceiver.adjust_gain(task.headroom_db)
            case Calibrate():
                self._arrival = None
                spectrum = self._transceiver.hear(second)
                return Arrivals(sounding.find_arrivals(self._waveform, spectrum, self._codes))
            case Sound():
                return self._sound(second)
            case Data():
                return self._measure(grant.cycle, task)
        return None

    def _sound(self, tick: int) -> SoundedLinks:
        spectrum = self._transceiver.hear(tick)
        links = sounding.estimate_links(self._waveform, spectrum, self._codes, self._arrival)
        self._arrival = links.arrival if sounding.stands_out(links.gains, links.variance) else None
        return SoundedLinks(links.gains.tolist(), links.variance, self._transceiver.noise)

    def _measure(self, cycle: int, task: Data) -> Measured:
        frame, arrival = self._frame, self._arrival
        if arrival is None:
            raise UnlockedError("it heard nobody in the latest sounding")
        first = None
        if task.direct_links:
            first = self._waveform.symbols(
                self._transceiver.hear(frame.first_window(cycle)), arrival
            )
        second = self._waveform.symbols(self._transceiver.hear(frame.second_window(cycle)), arrival)
        sent = payload(frame, task.seed, task.modulation)
        burst = detect(frame, first, second)
        shown = data_part(burst)[:_CONSTELLATION_POINTS].astype("<c8").tobytes()
        return Measured(measure(frame, burst, sent, task.modulation), shown)
