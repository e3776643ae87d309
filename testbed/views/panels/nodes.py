"""How the nodes and their receivers are doing."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from controller.results import LogEntry
from nodes.decibels import finite_db
from testbed.analysis.conditions import expected
from testbed.records import Run
from testbed.views.elements import Axis, Heatmap, Plot, Series, Table, colour
from testbed.views.panels.snapshot import Snapshot

_FLAT_DB = 6.0
_DC_BINS = 2


def spectra(view: Snapshot) -> list[Heatmap]:
    found = view.run.spectra()
    names = [name for name in (*view.run.relays, *view.run.destinations) if name in found]
    if not names:
        return []
    power_db = finite_db(np.array([found[name] for name in names], np.float64))
    bins, rate_khz = power_db.shape[1], view.run.about["sample_rate"] / 1e3
    khz = (np.arange(bins, dtype=np.float64) / bins - 0.5) * rate_khz
    span = khz[0] - rate_khz / bins / 2, khz[-1] + rate_khz / bins / 2
    frequency = Axis("offset_khz", "from the carrier (kHz)", span=span)
    power = Axis("power_dbfs", "power in a bin (dBFS)")
    text = "spectra", "Each receiver's spectrum", "While nobody transmits: noise and interference."
    beside_dc = np.delete(power_db, range(bins // 2 - _DC_BINS, bins // 2 + _DC_BINS + 1), axis=1)
    is_flat = beside_dc.max() < np.median(beside_dc) + _FLAT_DB
    trivial = f"nothing stands {_FLAT_DB:g} dB above the noise" if is_flat else ""
    receivers = Axis("receiver", names=names)
    return [Heatmap(*text, receivers, frequency, power, power_db.T, trivial=trivial)]


def levels(view: Snapshot) -> list[Plot]:
    names = (*view.run.relays, *view.run.destinations)
    found = {level.node: (level.peak**2, level.power) for level in view.run.levels([view.round])}
    peak, mean = finite_db(np.array([found.get(name, (0, 0)) for name in names])).T
    x = np.arange(len(names), dtype=np.float64)
    series = [
        Series("peak", "dots", colour(0), x, peak),
        Series("mean", "dots", colour(1), x, mean),
    ]
    axes = Axis("receiver", names=names), Axis("level_dbfs", "level (dBFS)")
    note = "In the latest sounding. A receiver clips at 0 dBFS."
    return [Plot("levels", "Each receiver's level", note, *axes, series)]


def health(view: Snapshot) -> list[Table]:
    """Show the nodes in the latest round, or while the run goes on, as they are now."""
    run, status = view.run, view.status
    states: dict[str, str] = {}
    for frame in view.latest:
        states |= dict.fromkeys(frame.silent, f"SILENT: its check failed in {frame.scheme}")
        states |= dict.fromkeys(frame.clipped, "CLIPPING")
        missing = status.missing if status else frame.missing
        wanted = expected(missing, frame.sweep, run.relays)
        for name, why in missing.items():
            is_weak = name in frame.out_of_range and why == frame.missing[name]
            state = f"OUT OF RANGE: {why}" if is_weak else f"MISSING: {why}"
            states[name] = state if name in wanted else "left out by the sweep"
    names = (run.source, *run.relays, *run.destinations)
    rows = [
        [name, states.get(name, "ok"), f"{view.absences[name]:,}"]
        for name in sorted(names, key=lambda name: (name not in states, -view.absences[name]))
    ]
    headings = ["node", "now" if status else f"in round {view.round}", "frames missed"]
    note = f"{len(names) - len(states)} of {len(names)} are ok. Those with trouble come first."
    return [Table("Node health", headings, rows, f"{note} The counts are of the whole run.", 2)]


def event_table(run: Run, most: int, pending: Sequence[LogEntry] = ()) -> Table:
    """`pending` are the events that the controller had not stored when it last told its status."""
    stored = run.events(most)
    known = {(each.time, each.text) for each in stored}
    rows = [[clock(e.time), str(e.round), e.node, e.kind, e.text] for e in stored]
    new = [each for each in pending if (each.time, each.text) not in known]
    rows += [[clock(e.time), "", e.node, e.kind, e.text] for e in new]
    rows = rows[::-1][:most]
    note = f"Newest first. These are the latest {most:,}." if len(rows) == most else "Newest first."
    return Table("Events", ["time", "round", "node", "kind", "what happened"], rows, note, 5)


def clock(time: float) -> str:
    return datetime.fromtimestamp(time).strftime("%Y-%m-%d %H:%M:%S")
