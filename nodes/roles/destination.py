"""A destination: it sounds its links, detects the data and measures the SNR."""

from nodes.arrays import Samples
from nodes.messages import (
    Arrivals,
    Calibrate,
    Data,
    Follow,
    Grant,
    Listen,
    Measured,
    Open,
    Result,
    SetLevel,
    Sound,
    SoundedLinks,
)
from nodes.phy.sync.acquisition import Window
from nodes.phy.sync.network_tracker import NetworkTracker
from nodes.radios.base import UnlockedError
from nodes.roles.content import evaluate
from nodes.roles.tracking import SourceReceiver
from nodes.transceiver import Transceiver


class Destination:
    """Its timing comes from the second burst alone, so it need not hear the source."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver, self._setup = transceiver, setup
        self._frame = setup.frame
        self._network = NetworkTracker(
            transceiver.modem, setup.radio.sample_rate, setup.codes, setup.tolerance
        )
        self._source: SourceReceiver | None = None

    def queue(self, grant: Grant) -> None:
        frame, task, expect = self._frame, grant.task, self._transceiver.expect
        if isinstance(task, Listen):
            expect(frame.quiet_window(grant.cycle))
        if isinstance(task, Follow) or (isinstance(task, Data) and task.direct_links):
            expect(frame.first_window(grant.cycle))
        if isinstance(task, SetLevel | Calibrate | Sound | Data):
            expect(frame.second_window(grant.cycle))

    def perform(self, grant: Grant) -> Result | None:
        transceiver, second = self._transceiver, self._frame.second_window(grant.cycle)
        match task := grant.task:
            case Listen():
                transceiver.listen(grant.cycle)
            case Follow():
                self._source = self._source or SourceReceiver(transceiver, self._setup)
                _, lock = self._source.hear(grant)
                return self._source.link(lock) if lock else None
            case SetLevel():
                transceiver.hear(second)
                transceiver.adjust_gain(task.headroom_db)
            case Calibrate():
                window = self._hear(second)
                transceiver.sync, found = self._network.time_codes(window, transceiver.sync)
                return None if found is None else Arrivals(found)
            case Sound():
                window, noise = self._hear(second), transceiver.noise
                transceiver.sync, links = self._network.sound(
                    window, transceiver.sync, task.length, noise
                )
                transceiver.keep(window)
                return SoundedLinks(links.gains.tolist(), links.variance, noise) if links else None
            case Data():
                return self._measure(grant.cycle, task)
        return None

    def _measure(self, cycle: int, task: Data) -> Measured:
        if not self._network.locked:
            raise UnlockedError("it heard nobody in the latest sounding", to="network")
        frame, hear = self._frame, self._hear
        early = hear(frame.first_window(cycle)) if task.direct_links else None
        late = hear(frame.second_window(cycle))
        first = self._symbols(early) if early else None  # only now, to leave the gap to the relays
        return evaluate(frame, task, first, self._symbols(late), self._transceiver.noise)

    def _hear(self, nominal: int) -> Window:
        window = self._transceiver.hear(nominal)
        if abs(self._transceiver.sync.arrival(window)) > self._frame.margin / 2:
            raise UnlockedError("its timing moved after it had queued the window", to="network")
        return window

    def _symbols(self, window: Window) -> Samples:
        modem, sync = self._transceiver.modem, self._transceiver.sync
        self._transceiver.keep(window)
        return modem.demodulate(window.samples, window.tick, sync.arrival(window), sync.cfo)
