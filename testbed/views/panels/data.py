"""What the frames carried: a file, a live stream, and the formats that link adaptation chose."""

from collections import Counter
from itertools import pairwise

import numpy as np

from controller.record.tables import DeliveryRow, StreamRow
from nodes.phy.modulation import BITS_PER_SYMBOL
from testbed.analysis import Tally
from testbed.records import Run
from testbed.views.elements import Columns, Table, tabulate
from testbed.views.figures import Axis, Plot, Series, colour
from testbed.views.panels.snapshot import Snapshot
from testbed.views.wording import joined, number

_DESTINATION: Columns[DeliveryRow | StreamRow] = {"destination": lambda row: row.destination}
_FORMATS = "Frames by modulation"
_DIGITS_IF_BRIEF = 12
_MOST_LINES = 8
_MOST_POINTS = 300
_STEP_S = 0.5
_TIME = Axis("time_s", "time (s)")
_MEASURES = (  # the property of a row, its name, its axis and that one's scale
    ("throughput", "throughput", Axis("throughput_kbit_s", "throughput (kbit/s)"), 1e-3),
    ("loss", "loss", Axis("loss_percent", "datagrams dropped (%)", span=(-3, 103)), 100),
    ("delay_s", "delay", Axis("delay_ms", "mean delay (ms)"), 1e3),
)


def delivery_tables(run: Run, most_rows: int | None = None) -> list[Table]:
    """With `most_rows` it is brief: the slowest destinations, and their checksums' first digits."""
    file, deliveries = run.about.get("sent_file"), run.deliveries()
    if not (file and deliveries):
        return []
    whole = sum(each.sha256 == file["sha256"] for each in deliveries)
    note = f"It is whole at {whole} of {len(deliveries)} destinations."
    if most_rows and len(deliveries) > most_rows:
        note += f" These are the slowest {most_rows}."
        deliveries.sort(key=lambda d: (d.sha256 == file["sha256"], d.bytes_received, -d.air_s))
    digits = _DIGITS_IF_BRIEF if most_rows else None
    verdicts = {file["sha256"]: "equal", None: "incomplete"}
    columns: Columns[DeliveryRow] = {
        "packet errors": lambda d: number(d.packet_error_rate, ".2%"),
        "bytes": lambda d: f"{d.bytes_received:,}",
        "air time, s": lambda d: number(d.air_s),
        "SHA-256": lambda d: (d.sha256 or "–")[:digits],
        "copy": lambda d: verdicts.get(d.sha256, "DIFFERENT"),
    }
    title = f"The file {file['name']}, {file['bytes']:,} bytes"
    note += f" The file's SHA-256 is {file['sha256']}."
    return tabulate(title, _DESTINATION, columns, deliveries[:most_rows], note)


def stream_tables(run: Run, most_rows: int | None = None) -> list[Table]:
    """Those that have had least come first."""
    rows = sorted(run.stream_counts(), key=lambda row: row.delivered)
    if not rows:
        return []
    columns: Columns[StreamRow] = {
        "delivered": lambda row: f"{row.delivered:,}",
        "dropped": lambda row: f"{row.dropped:,}",
        "loss": lambda row: number(row.loss, ".2%"),
        "kbit/s": lambda row: number(row.throughput / 1e3, ".1f"),
        "delay, ms": lambda row: number(1e3 * row.delay_s, ".0f"),
        "longest": lambda row: number(1e3 * row.longest_delay_s if row.delivered else None, ".0f"),
    }
    title = f"The stream: {rows[0].arrived:,} datagrams in {rows[0].seconds:.1f} s"
    note = "Rates and delays are means over the whole run, on the wall clock."
    return tabulate(title, _DESTINATION, columns, rows[:most_rows], note)


def stream_over_time(view: Snapshot) -> list[Plot]:
    """Show the chosen destination, or else those that have had least."""
    run = view.run
    if not (latest := sorted(run.stream_counts(), key=lambda row: row.delivered)):
        return []
    count = min(int(latest[0].seconds / _STEP_S), _MOST_POINTS) + 2
    rows = run.stream_counts(np.linspace(1, latest[0].round, count).astype(int).tolist())
    shown = [view.destination] if view.destination else [row.destination for row in latest]
    lines = {name: [r for r in rows if r.destination == name] for name in shown[:_MOST_LINES]}
    rounds, seconds = np.transpose([(row.round, row.seconds) for row in lines[shown[0]]])
    marks, said = view.marks()
    events = np.interp(marks, rounds, seconds).tolist()
    note, plots = joined("Each point is of the time since the last.", said), []
    for field, what, axis, scale in _MEASURES:
        series = []
        for index, name in enumerate(run.destinations):
            if name in lines:
                values = [scale * getattr(b.since(a), field) for a, b in pairwise(lines[name])]
                series.append(Series(name, "line", colour(index), seconds[1:], np.array(values)))
        text = f"stream-{what}", f"The stream's {what}", note
        plots.append(Plot(*text, _TIME, axis, series, events=events))
    return plots


def modulation_tables(tally: Tally) -> list[Table]:
    """Return each scheme's frames by modulation and their mean code rate, where those adapted."""
    rows, run = [], tally.run
    for condition in tally.conditions:
        sweep = dict(condition.sweep)
        modulation = sweep.get("modulation", "auto" if run.adapts_modulation else "")
        adapts = "auto" in (modulation, sweep.get("code_rate", run.code_rate))
        for scheme in tally.counts(condition):
            formats = tally.formats(condition, scheme)
            if formats and (adapts or len(formats) > 1):
                rows.append([str(condition) or "all nodes", scheme, *_shares(formats)])
    headings = ["scheme", *BITS_PER_SYMBOL, "code rate"]
    if any(row[0] != "all nodes" for row in rows):
        return [Table(_FORMATS, ["at", *headings], rows, "", 2)]
    return [Table(_FORMATS, headings, [row[1:] for row in rows])] if rows else []


def _shares(formats: Counter[tuple[str, float]]) -> list[str]:
    shares = np.array(list(formats.values())) / formats.total()
    modulations, rates = map(np.array, zip(*formats, strict=True))
    cells = (f"{shares @ (modulations == name):.1%}" for name in BITS_PER_SYMBOL)
    return [*cells, f"{shares @ rates:.3f}"]
