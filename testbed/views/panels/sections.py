"""What the dashboard and the report show of one run or survey, section by section."""

from dataclasses import replace

from testbed.analysis.across import Draws, has_placements
from testbed.analysis.origin import radios_of
from testbed.analysis.survey import pool_results
from testbed.records.survey import Survey
from testbed.views.elements import Element, Statement
from testbed.views.panels import comparison, data, draws, links, losses, maps, nodes, snr, survey
from testbed.views.panels.error_rates import against_snr
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.sweep import OF_THE_CHANNEL, OF_THE_DATA, against_sweep

Sections = dict[str, list[Element]]


def sections_in(view: Snapshot) -> Sections:
    """Return each section's elements by its title. A run without a frame has no sections."""
    if view.survey:
        return _of_a_survey(view, view.survey)
    return _of_a_run(view) if view.frames else {}


def _of_a_run(view: Snapshot) -> Sections:
    run, tally, results = view.run, view.tally, view.pooled_results
    overall = Draws({"": tally}, by_modulation=False).means if has_placements(tally) else results
    of_a_point = [*snr.constellations(view), *links.relay_shares(view)]
    if view.swept:
        of_a_point = [replace(p, trivial="it is of one round of the sweep") for p in of_a_point]
    return {
        "": [*comparison.answer(overall, radios_of([run]))],
        "Results": [
            *against_sweep(results, OF_THE_CHANNEL),
            *snr.distributions(view),
            *snr.over_time(view),
            *comparison.multicast_tables(results),
            *nodes.marked_tables(tally),
        ],
        "Stream": [*data.stream_over_time(view), *data.stream_tables(run)],
        "Placements": draws.across_placements(tally),
        "Data": [
            *against_sweep(view.results, OF_THE_DATA),
            *against_snr([tally]),
            *comparison.error_tables(view.results),
            *data.delivery_tables(run),
            *data.modulation_tables(tally),
        ],
        "Each destination": [
            *comparison.least_mean_tables(results),
            *snr.by_destination(view),
            *snr.destination_tables(tally),
        ],
        "Map": maps.of_a_run(view),
        "Loss budget": [*losses.loss_tables(tally), *losses.loss_plots(tally)],
        "The latest round": [*snr.by_subcarrier(view), *of_a_point, *links.link_matrix(view)],
        "Nodes": [
            *nodes.spectra(view),
            *nodes.levels(view),
            *nodes.health(view),
            *nodes.timing_tables(tally),
        ],
    }


def _of_a_survey(view: Snapshot, found: Survey) -> Sections:
    results = pool_results(found, view.tally.reference)
    notes = survey.notes(found, results)
    return {
        "": [*survey.answer(results, radios_of([view.run]))],
        "Results": [
            *survey.rate_against_destinations(results),
            *survey.measured_tables(found, results),
            *survey.expected_tables(results),
            *([Statement("Notes on these results", notes)] if notes else []),
        ],
        "Map": maps.of_a_survey(view.run, found, results),
        "Loss budget": [
            *survey.placement_tables(found, results),
            *survey.frame_loss_tables(view.tally),
        ],
        "Nodes": [*nodes.spectra(view), *nodes.levels(view)],
    }
