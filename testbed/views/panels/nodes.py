"""How the nodes are doing: their receivers, their timing, and what went amiss."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from controller.results import LogEntry
from nodes.decibels import finite_db
from testbed.analysis import Tally
from testbed.analysis.conditions import expected
from testbed.analysis.timing import StepTimes
from testbed.records import Run
from testbed.views.elements import Table
from testbed.views.figures import Axis, Heatmap, Plot, Series, colour
from testbed.views.panels.snapshot import Snapshot

_FLAT_DB = 6.0
_DC_BINS = 2
_HEADROOM_DB = 6.0
_MOST_MARKS = 32
_IGNORED = "the simulated links do not change with it"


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
    is_flat = (beside_dc.max(axis=1) < np.median(beside_dc, axis=1) + _FLAT_DB).all()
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
    trivial = "" if (peak > -_HEADROOM_DB).any() else f"all peaks are under -{_HEADROOM_DB:g} dBFS"
    return [Plot("levels", "Each receiver's level", note, *axes, series, trivial=trivial)]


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


def timing_tables(tally: Tally) -> list[Table]:
    of = tally.timing.percentiles
    steps = {
        "sounding": of("sounding_s"),
        "reports": of("reports_s"),
        **{f"solve: {scheme}": of("solve_s", scheme) for scheme in tally.frames},
        "distribution": of("distribution_s"),
        "CSI age": of("csi_age_s"),
        "lead": of("lead_s"),
    }
    rows = [[name, *(f"{1e3 * s:g}" for s in both)] for name, both in steps.items() if both]
    note = "The CSI's age is on the radios' clock, and the rest on the controller's."
    note += f" {_spoilt(tally.timing)}" if steps["lead"] else ""
    headings = ["step", "median, ms", "95th percentile, ms"]
    return [Table("Timing", headings, rows, note)] if rows else []


def timing_lines(tally: Tally) -> list[str]:
    """Return one line, and in real time a second."""

    def both(step: str) -> str:
        seconds = tally.timing.percentiles(f"{step}_s")
        return f"{1e3 * seconds[0]:g} ({1e3 * seconds[1]:g})" if seconds else ""

    steps = f"sounding {both('sounding')}, solve {both('solve')}, CSI age {both('csi_age')}"
    lines = [f"Median ms (95%): {steps}."] if both("solve") else []
    return [*lines, f"Lead {both('lead')}. {_spoilt(tally.timing)}"] if both("lead") else lines


def _spoilt(timing: StepTimes) -> str:
    return f"Late or failed nodes spoilt {timing.spoilt:,} of {timing.frames:,} frames."


def marked_tables(tally: Tally) -> list[Table]:
    """Return the frames and the steps that were left out, or that count with a remark."""
    marked = [(scheme, f"left out: {why}", n) for (scheme, why), n in tally.left_out.items()]
    commonest_first = tally.kept.most_common(_MOST_MARKS)
    marked += [(scheme, f"kept: {remark}", n) for (scheme, remark), n in commonest_first]
    rows = [[scheme, mark, f"{n} of {tally.frames[scheme]}"] for scheme, mark, n in sorted(marked)]
    steps = [(step, f"left out: {why}") for step, why in tally.run.steps_not_reached.items()]
    steps += [(f"any {key}", _IGNORED) for key in tally.run.about.get("ignored_steps", ())]
    tables = (
        Table("Marked frames", ["scheme", "mark", "frames"], rows, "", 2),
        Table("Marked steps", ["step", "why"], steps, "", 2),
    )
    return [table for table in tables if table.rows]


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
