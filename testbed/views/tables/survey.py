"""A survey's tables: the gain to expect after the first pass, and what the second measured."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median

from testbed.analysis.survey import PoolResult, position_states
from testbed.records.survey import Survey
from testbed.views.elements import Table, counted, number

_MOST_MARKED = 16
_PLACEMENT_DB = 0.3
_AS_NEAR_AS_NOISE = 0.995


def expected_table(results: Sequence[PoolResult]) -> Table:
    """Each scheme's gain is over the last one in the config."""
    last = {each.pool: each for each in results}
    rows = [
        [
            *(each.scheme, str(each.pool), number(each.bound_db), number(each.predicted_db)),
            number(each.predicted_db - last[each.pool].predicted_db, "+z.2f"),
            number(each.predicted_rate, ".3f"),
        ]
        for each in results
    ]
    headings = ["scheme", "pool", "bound dB", "SNR dB", f"over {results[-1].scheme}", "bit/s/Hz"]
    note = "By the formula, on the first pass's links. The rate is Shannon's."
    return Table("To expect at the worst position", headings, rows, note, key="survey-expected")


def measured_tables(results: Sequence[PoolResult]) -> list[Table]:
    last = {each.pool: each for each in results}
    measured = [
        [
            *(each.scheme, each.worst_position, str(each.pool), number(each.measured_db.value)),
            f"({number(each.measured_db.low)}, {number(each.measured_db.high)})",
            number(each.measured_db.value - last[each.pool].measured_db.value, "+z.2f"),
            *(number(each.measured_rate.value, ".3f"), number(each.outside_db)),
        ]
        for each in results
    ]
    headings = ["scheme", "worst", "pool", "SNR dB", "95%", f"over {results[-1].scheme}"]
    note = "The rate is Shannon's. Outside is the worst SNR where the pool has no position."
    note += unfinished_note(results)
    losses = [
        [
            each.scheme,
            str(each.pool),
            *(number(db, "z.2f") for db in (each.placement_db, each.other_losses_db)),
        ]
        for each in results
    ]
    return [
        Table(
            "Measured at the worst position",
            [*headings, "bit/s/Hz", "outside"],
            measured,
            note,
            2,
            key="survey-measured",
        ),
        Table(
            "Loss at the worst position in dB",
            ["scheme", "pool", "placement", "all else"],
            losses,
            "Placement is what the links' change between the two visits cost.",
            key="survey-losses",
        ),
    ]


def unfinished_note(results: Sequence[PoolResult]) -> str:
    """Return a sentence that goes with a table or a figure wherever it is printed, or nothing."""
    pools = dict.fromkeys(
        r.pool for r in results if r.unmeasured and not math.isnan(r.predicted_db)
    )
    names = ", ".join(map(str, pools))
    return f" Not yet wholly measured, so the worst may be lower: pool {names}." * bool(pools)


def survey_lines(survey: Survey, results: Sequence[PoolResult]) -> list[str]:
    """Return what a reader must know before quoting the tables."""
    lines = [f"{d.scheme}, pool {d.pool}: {d.error}" for d in survey.designs.values() if d.error]
    failed = {visit.position: visit.failure for visit in survey.visits.values() if visit.failure}
    lines += [f"{name} is set aside: {why}" for name, why in list(failed.items())[:_MOST_MARKED]]
    states = Counter(position_states(survey, None, {}).values())
    if aside := max([states["set aside"], *(each.set_aside for each in results)]):
        lines.append(f"Set aside, and in no measured figure: {counted(aside, 'position')}.")
    if unreached := max([states["out of range"], *(each.unreached for each in results)]):
        lines.append(
            f"Out of range: {counted(unreached, 'position')}. The rate of a pool that has one is "
            "zero, and its SNR is that of the rest."
        )
    count, done = len(survey.positions), Counter(number for _, number in survey.visits)
    if not survey.designs:
        lines.append(f"The first pass has visited {done[1]} of {count} positions.")
    elif done[2] < count:
        lines.append(f"Only {done[2]} of {count} positions are measured so far.")
    if (
        cost_db := max((r.placement_db for r in results if r.measured_positions), default=0)
    ) >= _PLACEMENT_DB:
        advice = "Put the antenna back more exactly, and keep the room as it was."
        matches = [visit.match for visit in survey.visits.values() if visit.match is not None]
        if matches and (usual := median(matches)) > _AS_NEAR_AS_NOISE:
            advice = (
                f"But the links match the first visits' by {usual:.1%}, so that may be the "
                "soundings' noise. Raise survey.soundings, or the power."
            )
        elif not survey.reference:
            advice = "With no survey.reference, the transmitters' phases may have moved instead."
        lines.append(f"Placement costs up to {cost_db:.2f} dB. {advice}")
    return lines
