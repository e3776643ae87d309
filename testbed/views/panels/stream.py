"""A live stream over time."""

import itertools

import numpy as np

from testbed.views.elements import Axis, Plot, Series, colour
from testbed.views.panels.snapshot import Snapshot

_MOST_LINES = 8
_MOST_POINTS = 300
_STEP_S = 0.5
_TIME = Axis("time_s", "time (s)")
_MEASURES = (  # the property of a row, its name, its axis and that one's scale
    ("throughput", "throughput", Axis("throughput_kbit_s", "throughput (kbit/s)"), 1e-3),
    ("loss", "loss", Axis("loss_percent", "datagrams dropped (%)", span=(-3, 103)), 100),
    ("delay_s", "delay", Axis("delay_ms", "mean delay (ms)"), 1e3),
)


def over_time(view: Snapshot) -> list[Plot]:
    """Show the chosen destination, or else those that have had least."""
    run = view.run
    if not (latest := sorted(run.stream_counts(), key=lambda row: row.delivered)):
        return []
    count = min(int(latest[0].seconds / _STEP_S), _MOST_POINTS) + 2
    rows = run.stream_counts(np.linspace(1, latest[0].round, count).astype(int).tolist())
    shown = (
        {view.destination} if view.destination else {r.destination for r in latest[:_MOST_LINES]}
    )
    lines = {n: [r for r in rows if r.destination == n] for n in run.destinations if n in shown}
    seconds = np.array([row.seconds for row in next(iter(lines.values()))])
    steps = {n: [b.since(a) for a, b in itertools.pairwise(each)] for n, each in lines.items()}
    rounds = [row.round for row in next(iter(lines.values()))]
    events = [(float(np.interp(at, rounds, seconds)), text) for at, text in view.marks]
    plots = []
    for field, what, axis, scale in _MEASURES:
        series = []
        for name, each in steps.items():
            values = scale * np.array([getattr(step, field) for step in each])
            look = colour(run.destinations.index(name))
            series.append(Series(name, "line", look, seconds[1:], values))
        text = f"stream-{what}", f"The stream's {what}", "Each point is of the time since the last."
        plots.append(Plot(*text, _TIME, axis, series, events=events))
    return plots
