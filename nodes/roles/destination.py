"""A destination: it sounds its links, detects the data and measures the SNR."""

import threading

import numpy as np
from msgspec.structs import replace

from nodes.arrays import Samples
from nodes.messages import (
    Arrivals,
    Calibrate,
    Data,
    Failure,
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
from nodes.phy.emissions import measure_emissions
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols import ProtocolError
from nodes.phy.sounding import LinkEstimate
from nodes.phy.sync.mirror import is_mirrored
from nodes.phy.sync.network_tracker import NetworkTracker
from nodes.phy.window import Window
from nodes.radios.base import UnlockedError
from nodes.roles.content import measure_frame
from nodes.roles.tracking import SourceReceiver
from nodes.roles.updates import Updates
from nodes.transceiver import MirroredError, Transceiver

# Destinations that share a process compute one after the other. Side by side they would hand over
# the GIL in every numpy call, and each would work out the shapes of the same burst.
_ONE_AT_A_TIME = threading.Lock()


class Destination:
    """Its timing comes from the second burst alone, so it need not hear the source."""

    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver, self._setup = transceiver, setup
        self._frame = setup.frame
        self._network = NetworkTracker(
            setup.frame, transceiver.modem, setup.radio.sample_rate, setup.codes, setup.tolerance
        )
        self._source: SourceReceiver | None = None
        self._second_s = (setup.frame.window + setup.frame.short.window) / setup.radio.sample_rate
        self._is_mirrored = False
        self.updates = Updates()

    def queue(self, grant: Grant) -> None:
        frame, task, expect = self._frame, grant.task, self._transceiver.expect
        if isinstance(task, Listen):
            expect(frame.quiet_window(grant.cycle))
        if isinstance(task, Follow):
            expect(frame.first_window(grant.cycle))
        if isinstance(task, Sound | Data):
            nominal, parts = self._early(grant)
            expect(nominal, *parts)
        if isinstance(task, SetLevel | Calibrate | Sound):
            expect(frame.second_window(grant.cycle))
        if isinstance(task, Data):
            expect(frame.second_window(grant.cycle), frame, frame.short)

    def perform(self, grant: Grant) -> Result | None:
        transceiver, second = self._transceiver, self._frame.second_window(grant.cycle)
        match task := grant.task:
            case Listen():
                transceiver.listen(grant.cycle)
            case Follow():
                self._source = self._source or SourceReceiver(transceiver, self._setup)
                window = transceiver.hear(self._frame.first_window(grant.cycle))
                lock = self._source.observe(grant, window)
                return self._source.link(lock, task) if lock else None
            case SetLevel():
                transceiver.hear(second)
                transceiver.adjust_gain(task.headroom_db)
            case Calibrate():
                return self._calibrate(*self._hear(second, self._frame))
            case Sound():
                return self._sound(grant, task)
            case Data():
                return self._measure(grant, task)
        return None

    def _early(self, grant: Grant) -> tuple[int, list[FrameFormat]]:
        """Return where its first window opens, and its parts. The last is the noise window."""
        if isinstance(grant.task, Data) and grant.task.direct_links:
            return self._frame.first_window(grant.cycle), [self._frame, self._frame.noise]
        return self._frame.noise_window(grant.cycle), [self._frame.noise]

    def _calibrate(self, window: Window) -> Arrivals | None:
        transceiver, before = self._transceiver, self._transceiver.sync
        with _ONE_AT_A_TIME:
            transceiver.sync, found = self._network.time_codes(window, before)
            if found is None:
                return None
            heard = transceiver.noise.floor * sum(arrival.snr for arrival in found)
            self._is_mirrored = is_mirrored(
                transceiver.modem, window, before, self._codes(), self._setup.tolerance, heard
            )
        if self._is_mirrored:
            raise MirroredError
        return Arrivals(found)

    def _codes(self) -> Samples:
        return np.array([self._frame.code(index) for index in range(self._setup.codes)])

    def _sound(self, grant: Grant, task: Sound) -> SoundedLinks | None:
        transceiver, (nominal, parts) = self._transceiver, self._early(grant)
        (quiet,) = transceiver.hear_parts(nominal, *parts)
        (window,) = self._hear(self._frame.second_window(grant.cycle), self._frame)
        if self._is_mirrored:
            raise MirroredError
        with _ONE_AT_A_TIME:
            if self._network.locked:  # or its noise window may lie within the first burst
                transceiver.measure_noise(quiet)
            transceiver.sync, links = self._network.sound(
                window, transceiver.sync, task.length, transceiver.noise.floor
            )
            if links and task.thorough:
                found = measure_emissions(transceiver.modem, self._symbols(window), self._codes())
                return replace(self._reported(links), emissions=found)
        transceiver.keep(window)
        return self._reported(links) if links else None

    def _measure(self, grant: Grant, task: Data) -> Measured | SoundedLinks:
        frame, transceiver, (nominal, parts) = self._frame, self._transceiver, self._early(grant)
        *early, quiet = self._hear(nominal, *parts)  # first, since a radio's fault is not an outage
        if not self._network.locked:
            raise UnlockedError("it heard nobody in the latest sounding", to="network")
        if ends := transceiver.second_window_ends(grant.cycle):  # the gap's CPU is the relays'
            self.updates.listen(ends - self._second_s, lambda: False)
        task = self.updates.apply(grant.cycle, task)
        with _ONE_AT_A_TIME:  # all that can be done before the second burst is over
            transceiver.measure_noise(quiet)
            if task.packets is None:
                task.codec(frame).encode(task.seed, None)  # which keeps the test data for `decode`
        late, codes = self._hear(frame.second_window(grant.cycle), frame, frame.short)
        with _ONE_AT_A_TIME:
            transceiver.sync, links = self._network.follow(
                transceiver.short_modem, codes, transceiver.sync
            )
            first, noise = self._symbols(*early) if early else None, transceiver.noise.floor
            try:
                measured = measure_frame(frame, task, first, self._symbols(late), noise)
            except ProtocolError as error:
                transceiver.pending[grant.cycle].protocol_failure = Failure.of(error)
                return self._reported(links)
        return replace(measured, links=self._reported(links))

    def _reported(self, links: LinkEstimate) -> SoundedLinks:
        return SoundedLinks(
            links.gains.tolist(), links.variance, self._transceiver.noise.floor, links.response
        )

    def _hear(self, nominal: int, *parts: FrameFormat) -> list[Window]:
        windows = self._transceiver.hear_parts(nominal, *parts)
        if abs(self._transceiver.sync.arrival(windows[0])) > self._frame.margin / 2:
            raise UnlockedError("its timing moved after it had queued the window", to="network")
        return windows

    def _symbols(self, window: Window) -> Samples:
        modem, sync = self._transceiver.modem, self._transceiver.sync
        self._transceiver.keep(window)
        return modem.demodulate(window.samples, window.tick, sync.arrival(window), sync.cfo)
