"""Following the source's first bursts: a relay always does, and a destination when it is asked."""

from nodes.messages import Calibrate, Follow, Grant, Open, Sound, SourceLink, Track
from nodes.phy.sync.acquisition import Tolerance
from nodes.phy.sync.source_tracker import Lock, SourceTracker
from nodes.phy.window import Window
from nodes.transceiver import Transceiver


class SourceReceiver:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver, self._setup = transceiver, setup
        self.tracker = SourceTracker(setup.frame, transceiver.modem, setup.radio.sample_rate)

    def observe(self, grant: Grant, window: Window) -> Lock | None:
        """Take in a cycle's first burst, and bring the transceiver's `sync` up to date."""
        transceiver = self._transceiver
        # A wide search may outlast the gap. These tasks ask nothing else of an unlocked node.
        has_time = isinstance(grant.task, Track | Follow | Calibrate | Sound)
        tolerance = self._setup.tolerance
        if isinstance(grant.task, Follow):
            tolerance = Tolerance(tolerance.ticks, max(tolerance.cfo, grant.task.search))
        transceiver.sync, lock = self.tracker.observe(
            window,
            transceiver.sync,
            grant.amplitude,
            grant.carries_data,
            tolerance if has_time else None,
            grant.shape,
        )
        return lock

    def link(self, lock: Lock) -> SourceLink:
        cfo_hz = self._transceiver.sync.cfo * self._setup.radio.sample_rate
        noise, interference = self._transceiver.noise.floor, self._transceiver.noise.interference
        return SourceLink(
            lock.f, lock.f_variance, noise, lock.phase_variance, cfo_hz, interference, lock.response
        )
