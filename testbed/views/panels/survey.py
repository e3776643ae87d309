"""What a survey measured: its tables, and the paper's figure of the rate against M."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from testbed.analysis.survey import PoolResult
from testbed.views.elements import (
    BLACK,
    Axis,
    Element,
    Plot,
    Series,
    Statement,
    Table,
    colour,
    estimate_series,
)
from testbed.views.panels.snapshot import Snapshot
from testbed.views.tables import survey as tables
from testbed.views.tables.losses import loss_tables


def results(view: Snapshot) -> list[Element]:
    assert view.survey is not None
    found, elements = view.survey_results, list[Element]()
    if found:
        elements.append(rate_against_destinations(found))
        if view.survey.readings:
            elements += [tables.measured_table(found), *tables.goodput_tables(found)]
        elements.append(tables.expected_table(found))
    if lines := tables.survey_lines(view.survey, found):
        elements.append(Statement("Notes on these results", lines))
    return elements


def rate_against_destinations(found: Sequence[PoolResult]) -> Plot:
    """A position that is set aside is no destination, so it does not count in M."""

    def sizes(of: Sequence[PoolResult]) -> list[float]:
        return [each.pool - each.set_aside for each in of]

    def computed(label: str, look: str, of: Sequence[PoolResult], field: str) -> Series:
        rates = np.array(list(map(attrgetter(field), of)))
        return Series(label, "dashes", look, np.array(sizes(of), np.float64), rates)

    series = []
    for index, scheme in enumerate(dict.fromkeys(each.label for each in found)):
        own, look = [each for each in found if each.label == scheme], colour(index)
        begun = [each for each in own if each.measured_rate.value >= 0]
        whole = [each for each in begun if each.unreached or not each.unmeasured]
        partly = [each for each in begun if each not in whole]
        rates = [each.measured_rate for each in whole]
        series += [
            estimate_series(scheme, "curve", look, sizes(whole), rates),
            replace(
                computed(f"{scheme}, so far", look, partly, "measured_rate.value"), style="bounds"
            ),
            computed(f"{scheme}, formula", look, own, "predicted_rate"),
        ]
    bounded = [each for each in found if each.bound_rate >= 0]
    names = dict.fromkeys(each.scheme for each in bounded)
    label = "bound" if names.keys() == {r.scheme for r in found} else f"bound on {', '.join(names)}"
    for point in dict.fromkeys(each.point for each in bounded):
        pools = list({each.pool: each for each in bounded if each.point == point}.values())
        series.append(
            computed(f"{label} at {point}" if point else label, BLACK, pools, "bound_rate")
        )
    of_links = "The formula and the bound are" if bounded else "The formula is"
    note = f"Measured with 95% intervals, in one room. {of_links} on the first pass's links."
    note += tables.unfinished_note(found)
    return Plot(
        "rate-against-destinations",
        "Rate against the number of destinations",
        note,
        Axis("destinations", "number of destinations M", whole=True),
        Axis("rate", "Shannon's rate (bit/s/Hz)"),
        [each for each in series if np.isfinite(each.y).any()],
    )


def budget(view: Snapshot) -> list[Table]:
    """Return what placement cost, and the frames' own losses. The reference's are in none."""
    note = (
        "The formula on each frame's own sounding, less the measured SNR, so without placement. "
        f"Means at the probes, over {view.tally.frames.total():,} frames of any pool."
    )
    is_measured = view.survey and view.survey.readings
    placement = [tables.placement_table(view.survey_results)] if is_measured else []
    return [*placement, *loss_tables(view.tally, note)]
