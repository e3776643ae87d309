"""Following the source's first bursts: a relay always does, and a destination when it is asked."""

from nodes.messages import Calibrate, Follow, Grant, Open, Sound, SourceLink, Task, Track
from nodes.phy.burst import tracking_burst
from nodes.phy.emissions import measure_emissions
from nodes.phy.sync.acquisition import Tolerance
from nodes.phy.sync.mirror import is_mirrored
from nodes.phy.sync.source_tracker import Lock, SourceTracker
from nodes.phy.window import Window
from nodes.transceiver import MirroredError, Transceiver


class SourceReceiver:
    def __init__(self, transceiver: Transceiver, setup: Open) -> None:
        self._transceiver, self._setup = transceiver, setup
        self.tracker = SourceTracker(setup.frame, transceiver.modem, setup.radio.sample_rate)
        self._is_mirrored = False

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
        if isinstance(grant.task, Calibrate):
            heard = (lock.f * grant.amplitude) ** 2 if lock else 0.0
            known = tracking_burst(transceiver.frame)[None]
            self._is_mirrored = is_mirrored(
                transceiver.modem, window, transceiver.sync, known, tolerance, heard
            )
        if self._is_mirrored and isinstance(grant.task, Calibrate | Sound):
            raise MirroredError
        return lock

    def link(self, lock: Lock, task: Task) -> SourceLink:
        cfo_hz = self._transceiver.sync.cfo * self._setup.radio.sample_rate
        noise, interference = self._transceiver.noise.floor, self._transceiver.noise.interference
        emissions = []
        if isinstance(task, Sound) and task.thorough:
            known = tracking_burst(self._setup.frame)[None]
            emissions = measure_emissions(self._transceiver.modem, lock.symbols, known)
        link = lock.f, lock.f_variance, noise, lock.phase_variance, cfo_hz, interference
        return SourceLink(*link, lock.response, self.tracker.slips, emissions)
