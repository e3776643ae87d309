"""A survey's tables: the gain to expect after the first pass, and what the second measured."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median

from testbed.analysis import Estimate
from testbed.analysis.survey import PoolResult, position_states
from testbed.records.survey import Survey
from testbed.views.elements import Columns, Table, counted, interval, number, tabulate

_MOST_MARKED = 16
_PLACEMENT_DB = 0.3
_AS_NEAR_AS_NOISE = 0.995
_DESIGN: Columns[PoolResult] = {"scheme": lambda r: r.label, "pool": lambda r: str(r.pool)}


def expected_table(results: Sequence[PoolResult]) -> Table:
    columns: Columns[PoolResult] = {
        **_DESIGN,
        "bound dB": lambda r: number(r.bound_db),
        "SNR dB": lambda r: number(r.predicted_db),
        f"over {results[0].versus}": lambda r: _gain(r, Estimate(r.predicted_gain_db), 2),
        "bit/s/Hz": lambda r: number(r.predicted_rate, ".3f"),
    }
    note = "By the formula, on the first pass's links. The rate is Shannon's."
    return tabulate(
        "To expect at the worst position", columns, results, note, key="survey-expected"
    )


def measured_table(results: Sequence[PoolResult]) -> Table:
    columns: Columns[PoolResult] = {
        "scheme": lambda r: r.label,
        "worst": lambda r: r.worst_position,
        "pool": lambda r: str(r.pool),
        "SNR dB (95%)": lambda r: interval(r.measured_db),
        f"over {results[0].versus} (95%)": lambda r: _gain(r, r.gain_db, 2),
        "rate": lambda r: number(r.measured_rate.value, ".3f"),
        "outside": lambda r: number(r.outside_db),
    }
    note = "The rate is Shannon's, in bit/s/Hz. Outside is the worst SNR beyond the pool."
    note += unfinished_note(results)
    title = "Measured at the worst position"
    return tabulate(title, columns, results, note, text_columns=2, key="survey-measured")


def goodput_tables(results: Sequence[PoolResult]) -> list[Table]:
    """Return none for a survey that counted no packets."""
    columns: Columns[PoolResult] = {
        "scheme": lambda r: r.label,
        "format": lambda r: r.data_format,
        "pool": lambda r: str(r.pool),
        "kb/s (95%)": lambda r: interval(r.goodput.times(1e-3), 1),
        f"over {results[0].versus} (95%)": lambda r: _gain(r, r.goodput_gain.times(1e-3), 1),
        "Shannon": lambda r: number(r.shannon_goodput / 1e3, ".1f"),
    }
    if all(math.isnan(each.goodput.value) for each in results):
        return []
    note = "Shannon's is log2(1 + SNR) times the data symbols in a second."
    note += unfinished_note(results)
    title = "Goodput at the worst position"
    return [tabulate(title, columns, results, note, text_columns=2, key="survey-goodput")]


def placement_table(results: Sequence[PoolResult]) -> Table:
    columns: Columns[PoolResult] = {
        **_DESIGN,
        "placement": lambda r: number(r.placement_db, "z.2f"),
        "all else": lambda r: number(r.other_losses_db, "z.2f"),
    }
    note = "Placement is what the links' change between the two visits cost."
    return tabulate("Loss at the worst position in dB", columns, results, note, key="survey-losses")


def _gain(result: PoolResult, gain: Estimate, digits: int) -> str:
    return "" if result.scheme == result.versus else interval(gain, digits, "+")


def unfinished_note(results: Sequence[PoolResult]) -> str:
    """Return a sentence that goes with a table or a figure wherever it is printed, or nothing."""
    pools = dict.fromkeys(
        r.pool for r in results if r.unmeasured and not math.isnan(r.predicted_db)
    )
    names = ", ".join(map(str, pools))
    return f" Not yet wholly measured, so the worst may be lower: pool {names}." if pools else ""


def survey_lines(survey: Survey, results: Sequence[PoolResult]) -> list[str]:
    """Return what a reader must know before quoting the tables."""
    lines = [f"{d.label}, pool {d.pool}: {d.error}" for d in survey.designs.values() if d.error]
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
