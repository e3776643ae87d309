"""What the dashboard and the report show of one run.

A panel is a function from a `Snapshot` to tables and figures. Listed here, it appears in both.
"""

from collections.abc import Callable, Sequence

from testbed.analysis.origin import radios_of
from testbed.views.elements import Element
from testbed.views.panels import (
    answer,
    draws,
    error_rates,
    links,
    losses,
    maps,
    nodes,
    snr,
    stream,
    survey,
)
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import OF_THE_CHANNEL, OF_THE_DATA, against_sweep
from testbed.views.tables.comparison import error_tables, least_mean_tables
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.stream import stream_tables
from testbed.views.tables.summary import comparison_tables
from testbed.views.tables.timing import timing_tables

Panel = Callable[[Snapshot], Sequence[Element]]

SECTIONS: dict[str, Sequence[Panel]] = {
    "": (lambda view: answer.of_results(draws.overall(view), radios_of([view.run])),),
    "Results": (
        lambda view: against_sweep(view.pooled_results, OF_THE_CHANNEL),
        snr.distributions,
        snr.over_time,
        lambda view: comparison_tables(view.tally),
    ),
    "Stream": (stream.over_time, lambda view: stream_tables(view.run)),
    "Placements": (draws.across_placements,),
    "Data": (
        lambda view: against_sweep(view.results, OF_THE_DATA),
        lambda view: error_rates.against_snr([view.tally]),
        lambda view: error_tables(view.results),
        lambda view: delivery_tables(view.run),
        lambda view: modulation_tables(view.tally),
    ),
    "Each destination": (
        lambda view: least_mean_tables(view.pooled_results),
        snr.worst_destinations,
        snr.by_destination,
    ),
    "Map": (maps.of_a_run,),
    "Loss budget": (losses.budget,),
    "The latest round": (
        snr.by_subcarrier,
        snr.constellations,
        links.relay_shares,
        links.link_matrix,
    ),
    "Nodes": (
        nodes.spectra,
        nodes.levels,
        nodes.health,
        lambda view: timing_tables(view.tally.timing),
    ),
}
_OF_A_SURVEY: dict[str, Sequence[Panel]] = {
    "": (lambda view: answer.of_a_survey(view.survey_results, radios_of([view.run])),),
    "Results": (survey.results,),
    "Map": (maps.of_a_survey,),
    "Loss budget": (survey.budget,),
    "Nodes": (nodes.spectra, nodes.levels),
}


def sections_in(view: Snapshot) -> dict[str, list[Element]]:
    """Return every section's elements. A survey has panels of its own, in fewer sections."""
    panels = _OF_A_SURVEY if view.survey else SECTIONS
    return {
        title: [element for panel in panels.get(title, ()) for element in panel(view)]
        for title in SECTIONS
    }
