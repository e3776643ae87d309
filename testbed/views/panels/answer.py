"""What a page opens with: the comparison, its interval, and which radios measured it."""

import math
from collections.abc import Sequence

from testbed.analysis import Condition, Estimate, Result
from testbed.analysis.survey import PoolResult
from testbed.views.elements import Statement, counted, interval, joined
from testbed.views.tables.comparison import count_note
from testbed.views.tables.survey import unfinished_note

_INTERVALS = "In brackets are 95% intervals."


def of_results(results: Sequence[Result], radios: str) -> list[Statement]:
    """Take the condition that has the most rounds or runs, at the last point of any sweep."""
    if not (alone := [result for result in results if not result.versus]):
        return [Statement("No frame counts so far", [f"{radios}."], is_answer=True)]
    last = [result for result in alone if result.condition.sweep == alone[-1].condition.sweep]
    condition = max(last, key=lambda result: result.count).condition
    here = [result for result in results if result.condition == condition]
    pairs = [result for result in here if result.versus]
    first = next(r for r in here if not pairs or r.scheme == pairs[0].scheme)
    gives = _gives(first.frame_worst_snr_db, first.frame_worst_rate)
    lines = [
        f"Over {pair.versus}: {_gives(pair.frame_worst_snr_db, pair.frame_worst_rate, '+')}"
        f"{_doubt(pair.frame_worst_rate)}"
        for pair in pairs
    ]
    lines.append(joined(f"{radios}.", _INTERVALS, count_note([first])))
    return [_answer(f"{first.scheme} gives the worst destination {gives}", condition, lines)]


def of_a_survey(results: Sequence[PoolResult], radios: str) -> list[Statement]:
    """Take the largest pool, at the last point of any sweep."""
    here = [r for r in results if (r.point, r.pool) == (results[-1].point, results[-1].pool)]
    if not (here := [result for result in here if result.measured_rate.value >= 0]):
        return [Statement("No position is measured so far", [f"{radios}."], is_answer=True)]
    first, lines = here[0], []
    for each in (each for each in here if not math.isnan(each.gain_db.value)):
        gain = f"{interval(each.gain_db, 2, '+')} dB{_doubt(each.gain_db)}"
        lines.append(f"{each.scheme} over {each.versus}: {gain}")
    lines.append(f"{radios}. {_INTERVALS}{unfinished_note(here)}")
    among = counted(first.pool - first.set_aside, "position")
    snr_db = Estimate(math.nan) if first.unreached else first.measured_db
    title = f"{first.scheme} gives the worst of {among} {_gives(snr_db, first.measured_rate)}"
    return [_answer(title, first.point, lines)]


def _answer(title: str, case: Condition | str, lines: Sequence[str]) -> Statement:
    return Statement(f"{case}: {title}" if str(case) else title, lines, is_answer=True)


def _gives(snr_db: Estimate, rate: Estimate, sign: str = "") -> str:
    shannon = f"a Shannon rate of {interval(rate, 3, sign)} bit/s/Hz"
    return shannon if math.isnan(snr_db.value) else f"{interval(snr_db, 2, sign)} dB, and {shannon}"


def _doubt(gain: Estimate) -> str:
    return ". That could be no difference." if gain.low <= 0 <= gain.high else "."
