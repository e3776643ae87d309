"""The paper's figures under their own names, and its numbers beside ours."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import to_db
from testbed.analysis import mean_of
from testbed.studies.figures import RATE, SNR, plot_of, series_of, write_plot
from testbed.studies.summaries import Results
from testbed.studies.tables import plus_minus
from testbed.views.elements import Table
from testbed.views.figures import Axis, Plot, Series, colour, estimate_series
from testbed.views.wording import counted, number

_BOUND = "SDR2D-UB"
_LINKS = {"true": "with direct links", "false": "without direct links"}
_ITERATIONS = 12
_THRESHOLDS = (1e-2, 1e-3, 1e-6)
_PAPER_RANKS = {10: 1.8, 40: 2.5, 70: 3.0, 100: 3.3, 130: 3.4}
_PAPER_SECONDS = {
    "R1-SDR2D, the paper's search": 1000,
    "R2-SDR2D, the paper's search": 1100,
    "R1-Max-Min-CCCP": 81,
    "R2-Max-Min-CCCP": 83,
}


def write_report(parts: Sequence[Results], folder: Path) -> str:
    """Write the five figures and tables.md. Return the tables, as Markdown."""
    power, destinations, convergence, rank, runtime = parts
    for part in (power, destinations):
        for direct, suffix in [("true", ""), ("false", "-no-direct")]:
            key = f"rate-{part.study.name}{suffix}"
            write_plot(plot_of(part, RATE, (direct,), key), folder)
    write_plot(_convergence_plot(convergence), folder)
    tables = [
        (power, _gaps(power)),
        (destinations, _gaps_by_size(destinations)),
        (convergence, _convergence(convergence)),
        (destinations, _ranks(destinations, rank)),
        (runtime, _runtime(runtime)),
    ]
    text = "\n\n".join([*(_markdown(*pair) for pair in tables), _checks(parts)])
    (folder / "tables.md").write_text(text + "\n", encoding="utf-8")
    return text


def _gaps(power: Results) -> Table:
    rows = []
    for method in power.study.methods:
        row = [method.label]
        for summary in (power.of(method.label, 20, direct) for direct in _LINKS):
            row += [
                plus_minus(summary.rate, 3),
                plus_minus(summary.gap_db),
                number(summary.worst_gap_db),
            ]
        rows.append(row)
    headings = [
        f"{name}, {links}" for links in _LINKS.values() for name in ("rate", "gap", "worst")
    ]
    title = "M = 100, 20 dBm: the rate in bit/s/Hz, and the mean and worst gap to the bound in dB"
    return Table(title, ["", *headings], rows)


def _gaps_by_size(destinations: Results) -> Table:
    rows = [
        [method.label]
        + [plus_minus(destinations.of(method.label, m, "true").gap_db) for m in _PAPER_RANKS]
        for method in destinations.study.methods
        if method.name.startswith("rank")
    ]
    title = "5 dBm, with direct links: the mean gap to the bound in dB"
    return Table(title, ["M", *map(str, _PAPER_RANKS)], rows)


def _trajectories(results: Results) -> Reals:
    """Return the SNRs in dB, (draws, starts, _ITERATIONS + 1), with each start's final SNR last.

    A start that has stopped keeps its SNR. A draw on which any start failed is left out.
    """
    starts = [summary.outcomes for summary in results.summaries if summary.method.name == "rank2"]
    rows = [
        [[*(o.history + o.history[-1:] * _ITERATIONS)[:_ITERATIONS], o.history[-1]] for o in draw]
        for draw in zip(*starts, strict=True)
        if all(outcome.history for outcome in draw)
    ]
    return to_db(np.reshape(rows, (-1, len(starts), _ITERATIONS + 1)))


def _convergence_plot(results: Results) -> Plot:
    """Draw the highest and the lowest start. The methods that do not iterate are level lines."""
    snrs, x = _trajectories(results)[:, :, :-1], range(1, _ITERATIONS + 1)
    series: list[Series] = []
    for name, values in {"highest": snrs.max(axis=1), "lowest": snrs.min(axis=1)}.items():
        label, means = f"R2-Max-Min-CCCP, {name}", [mean_of(column) for column in values.T]
        series.append(estimate_series(label, "curve", colour(len(series)), x, means))
    for summary in results.summaries:
        if summary.method.name != "rank2":
            series.append(series_of(results, SNR, {1: summary, _ITERATIONS: summary}, len(series)))
    iteration = Axis("iteration", "Iteration", whole=True)
    text = "convergence", "Convergence, with 95% intervals", counted(len(snrs), "draw")
    return Plot(*text, iteration, SNR, series)


def _convergence(convergence: Results) -> Table:
    snrs = _trajectories(convergence)
    measures = {
        "gained after the third iteration": (snrs[:, :, -1] - snrs[:, :, 2]).mean(axis=1),
        "highest less lowest start, third iteration": np.ptp(snrs[:, :, 2], axis=1),
        "highest less lowest start, tenth iteration": np.ptp(snrs[:, :, 9], axis=1),
    }
    rows = [[name, plus_minus(mean_of(values))] for name, values in measures.items()]
    rows += [
        [f"{summary.method.label} below the bound", plus_minus(summary.gap_db)]
        for summary in convergence.summaries
        if summary.method.name.endswith("-sdr")
    ]
    return Table("Convergence at M = 100, 20 dBm", ["", "dB"], rows)


def _ranks(destinations: Results, rank: Results) -> Table:
    usual = [destinations.of(_BOUND, m, "true") for m in _PAPER_RANKS]
    rows = [
        ["the paper", *map(str, _PAPER_RANKS.values())],
        ["ours, with a threshold of 1e-04", *(plus_minus(summary.rank) for summary in usual)],
    ]
    for threshold in _THRESHOLDS:
        counts = (
            [sum(value > threshold for value in o.eigenvalues) for o in summary.outcomes if o.rank]
            for summary in usual
        )
        rows.append([f"threshold {threshold:.0e}", *(plus_minus(mean_of(c)) for c in counts)])
    for shadowing, total in dict.fromkeys(point.values[1:] for point in rank.study.points):
        means = (rank.of(_BOUND, m, shadowing, total).rank for m in _PAPER_RANKS)
        name = f"shadowing {shadowing:g} dB, {total:g} dBm, {rank.study.draws} draws"
        rows.append([name, *(plus_minus(mean) for mean in means)])
    title = "The relaxation's mean rank, with direct links, at 5 dBm unless stated"
    return Table(title, ["M", *map(str, _PAPER_RANKS)], rows)


def _runtime(runtime: Results) -> Table:
    rows = [
        [s.method.label, str(_PAPER_SECONDS.get(s.method.label, "")), f"{s.cpu_s.value:.2g}"]
        for s in runtime.summaries
    ]
    headings = ["", "the paper (s)", "ours (s of one core)"]
    return Table("Mean runtime at M = 100, 20 dBm", headings, rows)


def _checks(parts: Sequence[Results]) -> str:
    """Count the solutions above the bound, and see how near R2-SDR2D comes where it should."""
    compared, above, low_rank_gaps = 0, 0, []
    for part in parts:
        for summary in part.summaries:
            bounds = part.of(_BOUND, *summary.point.values).outcomes
            for bound, found in zip(bounds, summary.outcomes, strict=True):
                if found is not bound and bound.min_snr and found.min_snr:
                    compared += 1
                    above += found.min_snr > bound.min_snr
                    if summary.method.label == "R2-SDR2D" and bound.rank in (1, 2):
                        low_rank_gaps.append(to_db(bound.min_snr / found.min_snr))
    summaries = [summary for part in parts for summary in part.summaries]
    return (
        f"Of {compared:,} solutions, {above} exceed the bound. In the {len(low_rank_gaps):,} cases "
        f"of rank one or two, R2-SDR2D is at most {max(low_rank_gaps, default=0):.3f} dB below it. "
        f"Solvers failed {sum(s.failed for s in summaries)} times, and recovered from a failed "
        f"step {sum(s.troubled for s in summaries)} times."
    )


def _markdown(part: Results, table: Table) -> str:
    rule = ["---"] * len(table.headings)
    lines = [f"| {' | '.join(row)} |" for row in [table.headings, rule, *table.rows]]
    return "\n".join([f"{table.title} ({counted(part.study.draws, 'draw')}):", "", *lines])
