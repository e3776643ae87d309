"""What a survey measured: its tables, and the paper's figure of the rate against M."""

import math
from collections import Counter
from collections.abc import Sequence
from operator import attrgetter
from statistics import median

import numpy as np

from testbed.analysis import Estimate, Tally
from testbed.analysis.survey import PoolResult
from testbed.records.survey import Survey
from testbed.views.elements import Columns, Statement, Table, tabulate
from testbed.views.figures import BLACK, Axis, Plot, Series, Style, colour, estimate_series
from testbed.views.panels.comparison import INTERVALS, SHANNON, doubt, gives
from testbed.views.panels.losses import loss_tables
from testbed.views.panels.sweep import RATE
from testbed.views.wording import counted, interval, joined, number, titled

_MOST_MARKED = 16
_PLACEMENT_DB = 0.3
_AS_NEAR_AS_NOISE = 0.995
_NOT_YET = {"unmeasured": "Positions are not yet measured, so the worst may be lower"}
_LACKS = {
    "set_aside": "Positions that are set aside count in no figure",
    "unreached": "Positions out of range make the rate zero, and the SNR is that of the rest",
}

Results = Sequence[PoolResult]
_Columns = Columns[PoolResult]


def answer(results: Results, radios: str) -> list[Statement]:
    """Take the largest pool, at the last point of any sweep."""
    here = [r for r in results if (r.point, r.pool) == (results[-1].point, results[-1].pool)]
    if not (here := [result for result in here if result.measured_rate.value >= 0]):
        return [Statement("No position is measured so far", [f"{radios}."], is_answer=True)]
    first, lines = here[0], []
    for each in (each for each in here if not math.isnan(each.gain_db.value)):
        gain = f"{interval(each.gain_db, 2, '+')} dB{doubt(each.gain_db)}"
        lines.append(f"{each.scheme} over {each.versus}: {gain}")
    lines.append(joined(f"{radios}.", INTERVALS, _lacking(here)))
    among = counted(first.pool - first.set_aside, "position")
    snr_db = Estimate(math.nan) if first.unreached else first.measured_db
    title = f"{first.scheme} gives the worst of {among} {gives(snr_db, first.measured_rate)}"
    return [Statement(titled(first.point, title), lines, is_answer=True)]


def rate_against_destinations(found: Results) -> list[Plot]:
    """A position that is set aside is no destination, so it does not count in M."""

    def line(label: str, style: Style, look: str, of: Results, field: str) -> Series:
        sizes, rates = [r.pool - r.set_aside for r in of], list(map(attrgetter(field), of))
        if style == "curve":
            return estimate_series(label, style, look, sizes, rates)
        return Series(label, style, look, np.array(sizes, np.float64), np.array(rates))

    series = []
    for index, scheme in enumerate(dict.fromkeys(each.label for each in found)):
        own, look = [each for each in found if each.label == scheme], colour(index)
        begun = [each for each in own if each.measured_rate.value >= 0]
        whole = [each for each in begun if each.unreached or not each.unmeasured]
        partly = [each for each in begun if each not in whole]
        series.append(line(scheme, "curve", look, whole, "measured_rate"))
        series.append(line(f"{scheme}, so far", "bounds", look, partly, "measured_rate.value"))
        series.append(line(f"{scheme}, formula", "dashes", look, own, "predicted_rate"))
    bounded = [each for each in found if each.bound_rate >= 0]
    names = dict.fromkeys(each.scheme for each in bounded)
    label = "bound" if names.keys() == {r.scheme for r in found} else f"bound on {', '.join(names)}"
    for point in dict.fromkeys(each.point for each in bounded):
        pools = list({each.pool: each for each in bounded if each.point == point}.values())
        name = f"{label} at {point}" if point else label
        series.append(line(name, "dashes", BLACK, pools, "bound_rate"))
    of_links = "The formula and the bound are" if bounded else "The formula is"
    note = f"Measured with 95% intervals, in one room. {of_links} on the first pass's links."
    text = "rate-against-destinations", "Rate against the number of destinations"
    x = Axis("destinations", "number of destinations M", whole=True)
    shown = [each for each in series if np.isfinite(each.y).any()]
    return [Plot(*text, joined(note, _lacking(found)), x, RATE, shown)] if shown else []


def expected_tables(results: Results) -> list[Table]:
    if not results:
        return []
    columns: _Columns = {
        "bound dB": lambda r: number(r.bound_db),
        "SNR dB": lambda r: number(r.predicted_db),
        f"over {results[0].versus}": lambda r: _gain(r, Estimate(r.predicted_gain_db), 2),
        "bit/s/Hz": lambda r: number(r.predicted_rate, ".3f"),
    }
    note = "By the formula, on the first pass's links. The rate is Shannon's."
    note = joined(note, _lacking(results, measured=False))
    return _tables("survey-expected", "To expect at the worst position", {}, columns, results, note)


def measured_tables(survey: Survey, results: Results) -> list[Table]:
    """Return the SNRs once there is a reading, and the goodput if packets were counted."""
    if not survey.readings:
        return []
    over, lacking = f"over {results[0].versus} (95%)", _lacking(results)
    columns: _Columns = {
        "SNR dB (95%)": lambda r: interval(r.measured_db),
        over: lambda r: _gain(r, r.gain_db, 2),
        "rate": lambda r: number(r.measured_rate.value, ".3f"),
        "outside": lambda r: number(r.outside_db),
    }
    note = "The rate is Shannon's, in bit/s/Hz. Outside is the worst SNR beyond the pool."
    title, texts = "Measured at the worst position", {"worst": attrgetter("worst_position")}
    tables = _tables("survey-measured", title, texts, columns, results, joined(note, lacking))
    if all(math.isnan(each.goodput.value) for each in results):
        return tables
    columns = {
        "kb/s (95%)": lambda r: interval(r.goodput.times(1e-3), 1),
        over: lambda r: _gain(r, r.goodput_gain.times(1e-3), 1),
        "Shannon": lambda r: number(r.shannon_goodput / 1e3, ".1f"),
    }
    title, texts = "Goodput at the worst position", {"format": attrgetter("data_format")}
    note = joined(SHANNON, lacking)
    return tables + _tables("survey-goodput", title, texts, columns, results, note)


def placement_tables(survey: Survey, results: Results) -> list[Table]:
    columns: _Columns = {
        "placement": lambda r: number(r.placement_db, "z.2f"),
        "all else": lambda r: number(r.other_losses_db, "z.2f"),
    }
    title = "Loss at the worst position in dB"
    note = joined("Placement is what the links' change between two visits cost.", _lacking(results))
    return _tables("survey-losses", title, {}, columns, results, note) if survey.readings else []


def frame_loss_tables(tally: Tally) -> list[Table]:
    note = (
        "The formula on each frame's own sounding, less the measured SNR, so without placement. "
        f"Means at the probes, over {tally.frames.total():,} frames of any pool."
    )
    return loss_tables(tally, note)


def notes(survey: Survey, results: Results) -> list[str]:
    """Return what a reader must know before quoting the tables."""
    lines = [f"{d.label}, pool {d.pool}: {d.error}" for d in survey.designs.values() if d.error]
    failed = {visit.position: visit.failure for visit in survey.visits.values() if visit.failure}
    lines += [f"{name} is set aside: {why}" for name, why in list(failed.items())[:_MOST_MARKED]]
    count, done = len(survey.positions), Counter(number for _, number in survey.visits)
    if not survey.designs:
        lines.append(f"The first pass has visited {done[1]} of {count} positions.")
    elif done[2] < count:
        lines.append(f"Only {done[2]} of {count} positions are measured so far.")
    cost_db = max((r.placement_db for r in results if r.measured_positions), default=0)
    if cost_db >= _PLACEMENT_DB:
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


def _tables(
    key: str, title: str, texts: _Columns, numbers: _Columns, results: Results, note: str
) -> list[Table]:
    numbers = {"pool": lambda r: str(r.pool), **numbers}
    return tabulate(title, {"scheme": lambda r: r.label, **texts}, numbers, results, note, key)


def _gain(result: PoolResult, gain: Estimate, digits: int) -> str:
    return "" if result.scheme == result.versus else interval(gain, digits, "+")


def _lacking(results: Results, *, measured: bool = True) -> str:
    """Say which pools lack positions. It goes with a table or a figure wherever that is printed."""
    solved, sentences = [r for r in results if not math.isnan(r.predicted_db)], []
    for field, text in ((_NOT_YET if measured else {}) | _LACKS).items():
        counts = (f"{n} in pool {r.pool}" for r in solved if (n := getattr(r, field)))
        if named := ", ".join(dict.fromkeys(counts)):
            sentences.append(f"{text}: {named}.")
    return joined(*sentences)
