"""What the dashboard and the report show of one run.

A panel is a function from a `Snapshot` to tables and figures. Listed here, it appears in both.
"""

from collections.abc import Callable, Sequence

from testbed.views.elements import Element
from testbed.views.panels import links, losses, nodes, snr, sweep
from testbed.views.panels.snapshot import Snapshot
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.timing import timing_tables

Panel = Callable[[Snapshot], Sequence[Element]]

SECTIONS: dict[str, Sequence[Panel]] = {
    "Results": (snr.comparison, snr.over_time, snr.by_destination, sweep.against_power),
    "Data": (lambda view: delivery_tables(view.run), lambda view: modulation_tables(view.tally)),
    "Loss budget": (losses.budget,),
    "The latest round": (snr.constellations, links.relay_shares, links.link_matrix),
    "Nodes": (
        nodes.spectra,
        nodes.levels,
        nodes.health,
        lambda view: timing_tables(view.tally.timing),
    ),
}
