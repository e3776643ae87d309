"""How the nodes and their receivers are doing."""

from datetime import datetime

import numpy as np

from testbed.analysis import Condition
from testbed.records import Run
from testbed.records.columns import to_db
from testbed.views.elements import Axis, Heatmap, Plot, Series, Table, colour
from testbed.views.panels.snapshot import Snapshot

_MOST_LINES = 8


def spectra(view: Snapshot) -> list[Plot | Heatmap]:
    found = view.run.spectra()
    names = [name for name in (*view.run.relays, *view.run.destinations) if name in found]
    if not names:
        return []
    power_db = to_db([found[name] for name in names])
    bins, rate_khz = power_db.shape[1], view.run.about["sample_rate"] / 1e3
    khz = (np.arange(bins, dtype=np.float64) / bins - 0.5) * rate_khz
    span = khz[0] - rate_khz / bins / 2, khz[-1] + rate_khz / bins / 2
    frequency = Axis("offset_khz", "from the carrier, kHz", span=span)
    power = Axis("power_dbfs", "dBFS in a bin")
    text = "spectra", "Each receiver's spectrum", "While nobody transmits: noise and interference."
    if len(names) > _MOST_LINES:
        return [Heatmap(*text, Axis("receiver", names=names), frequency, power, power_db.T)]
    lines = [Series(name, "line", colour(i), khz, power_db[i]) for i, name in enumerate(names)]
    return [Plot(*text, frequency, power, lines)]


def levels(view: Snapshot) -> list[Plot]:
    names = (*view.run.relays, *view.run.destinations)
    found = {level.node: (level.peak**2, level.power) for level in view.run.levels([view.round])}
    peak, mean = to_db([found.get(name, (0, 0)) for name in names]).T
    x = np.arange(len(names), dtype=np.float64)
    series = [
        Series("full scale", "dashes", colour(1), x, np.zeros(x.size)),
        Series("peak", "rings", colour(0), x, peak),
        Series("mean", "dots", colour(0), x, mean),
    ]
    axes = Axis("receiver", names=names), Axis("level_dbfs", "level, dBFS")
    return [Plot("levels", "Each receiver's level", "In the latest sounding.", *axes, series)]


def health(view: Snapshot) -> list[Table]:
    run = view.run
    states: dict[str, str] = {}
    for frame in view.latest:
        states |= dict.fromkeys(frame.silent, f"SILENT: its check failed in {frame.scheme}")
        states |= dict.fromkeys(frame.clipped, "CLIPPING")
        missing = Condition.of(frame, run.relays).missing
        for name, why in frame.missing.items():
            states[name] = f"MISSING: {why}" if name in missing else "left out by the sweep"
        states |= {name: f"OUT OF RANGE: {frame.missing[name]}" for name in frame.out_of_range}
    names, absences = (run.source, *run.relays, *run.destinations), view.tally.absences
    rows = [
        [name, states.get(name, "ok"), str(absences[name])]
        for name in sorted(names, key=lambda name: (name not in states, -absences[name]))
    ]
    note = f"{len(names) - len(states)} of {len(names)} are ok. Those with trouble come first."
    return [
        Table("Node health", ["node", f"in round {view.round}", "frames missed"], rows, note, 2)
    ]


def event_table(run: Run, most: int) -> Table:
    events = run.events(most)
    rows = [[clock(e.time), str(e.round), e.node, e.kind, e.text] for e in reversed(events)]
    note = "Newest first." + f" These are the latest {most:,}." * (len(events) == most)
    return Table("Events", ["time", "round", "node", "kind", "what happened"], rows, note, 5)


def clock(time: float) -> str:
    return datetime.fromtimestamp(time).strftime("%Y-%m-%d %H:%M:%S")
