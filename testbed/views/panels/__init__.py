"""What the dashboard and the report show of one run.

A panel is a function from a `Snapshot` to tables and figures. Listed here, it appears in both.
"""

from collections.abc import Callable, Sequence

from testbed.views.elements import Element
from testbed.views.panels import links, nodes, snr, sweep
from testbed.views.snapshot import Snapshot

Panel = Callable[[Snapshot], Sequence[Element]]

SECTIONS: dict[str, Sequence[Panel]] = {
    "Results": (snr.comparison, snr.over_time, snr.by_destination, sweep.against_power),
    "The latest round": (snr.constellations, links.relay_shares, links.link_matrix),
    "Nodes": (nodes.spectra, nodes.levels, nodes.health),
}
