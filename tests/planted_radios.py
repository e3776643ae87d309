"""Faults that owners of SDRs report, each planted alone in a run of two relays and destinations."""

import os
import sqlite3
import time
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nodes.decibels import to_db
from nodes.radios.base import LostError, Queued, RadioError
from nodes.radios.registry import ENTRY_POINTS, Backend
from nodes.radios.simulated.radio import SimulatedRadio

SLIP_AFTER_WINDOWS = 24  # a relay has about one in each cycle
OFDM = ("radio.sample_rate=1.92 MHz", "frame.waveform=ofdm")


class SlippingRadio(SimulatedRadio):
    """Loses received samples once, so that all later ones come early."""

    def __init__(self, lost, *arguments):
        super().__init__(*arguments)
        self._lost, self._asked = lost, 0

    def queue_window(self, count, at):
        self._asked += 1
        has_slipped = self._asked > SLIP_AFTER_WINDOWS
        window = super().queue_window(count, at)
        return Queued(window.ends, lambda: np.roll(window.result(), -self._lost * has_slipped))


class SwappedRadio(SimulatedRadio):
    def queue_burst(self, samples, at):
        return super().queue_burst(1j * samples.conj(), at)

    def queue_window(self, count, at):
        window = super().queue_window(count, at)
        return Queued(window.ends, lambda: 1j * window.result().conj())


class RestartingRadio(SimulatedRadio):
    """relay-2's is lost once, when the survey in the folder $SURVEY has designed its weights."""

    has_restarted = False

    @cached_property
    def _record(self):
        return sqlite3.connect(Path(os.environ["SURVEY"], "run.sqlite"), check_same_thread=False)

    def queue_window(self, count, at):
        may_restart = self.info.serial == "relay-2" and not self.has_restarted
        if may_restart and self._record.execute("SELECT pool FROM designs").fetchall():
            self._record.close()
            RestartingRadio.has_restarted = True
            raise LostError("it was switched off and on")
        return super().queue_window(count, at)


def _open_if_plugged_in(*arguments):
    """In a process with $UNPLUGGED_S, opening fails after so many seconds."""
    if seconds := os.environ.get("UNPLUGGED_S"):
        time.sleep(float(seconds))
        raise RadioError("it is unplugged")
    return SimulatedRadio(*arguments)


RESTARTING = Backend(open=RestartingRadio, radiates=False, has_pps=True)
PLUGGABLE = Backend(open=_open_if_plugged_in, radiates=False, has_pps=True)
SWAPPED = Backend(open=SwappedRadio, radiates=False, has_pps=True)
SLIP_1, SLIP_2, SLIP_8 = (
    Backend(open=partial(SlippingRadio, lost), radiates=False, has_pps=True) for lost in (1, 2, 8)
)


def install_backends(folder):
    """Return the `PYTHONPATH` with which they are back ends. This process needs `folder` too."""
    (info := folder / "planted-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: planted\nVersion: 1.0\n")
    names = "RESTARTING", "PLUGGABLE", "SWAPPED", "SLIP_1", "SLIP_2", "SLIP_8"
    lines = [f"{name.lower().replace('_', '-')} = {__name__}:{name}" for name in names]
    (info / "entry_points.txt").write_text("\n".join([f"[{ENTRY_POINTS}]", *lines]))
    return f"{folder}{os.pathsep}{Path(__file__).parents[1]}"


def backend(node, name):
    """Return the setting that gives one node a back end, or with `simulated` none."""
    nodes = dict.fromkeys(["source", "relay-1", "relay-2", "dest-1", "dest-2"], "{}")
    nodes[node] = f"{{backend: {name}}}"
    source, *others = (f"{name}: {radio}" for name, radio in nodes.items())
    relays, destinations = ", ".join(others[:2]), ", ".join(others[2:])
    return f"network={{{source}, relays: {{{relays}}}, destinations: {{{destinations}}}}}"


class Worst(NamedTuple):
    predicted_db: float
    snr_db: float


def worst_db(tally, frames=4):
    """Return the worst destination's predicted and measured SNR, over a run's last frames."""
    last = list(tally.run.frames())[-frames:]
    snrs = np.nan_to_num([[frame.predicted_snr, frame.measured_snr] for frame in last]).mean(axis=0)
    return Worst(*to_db(snrs[:, snrs[1].argmin()].clip(1)).tolist())
