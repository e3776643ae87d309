"""The paper's figures under their own names, and its numbers beside ours."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from testbed.analysis import mean_of
from testbed.studies.figures import draw_metric
from testbed.studies.paper.convergence import draw_convergence, trajectories
from testbed.studies.summaries import Results
from testbed.studies.tables import with_interval

_BOUND = "SDR2D-UB"
_LINKS = {"true": "with direct links", "false": "without direct links"}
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
            draw_metric(part, "rate", (direct,), folder / f"rate-{part.study.name}{suffix}")
    draw_convergence(convergence, folder / "convergence")
    text = "\n\n".join(
        [
            _gaps(power),
            _gaps_by_size(destinations),
            _convergence(convergence),
            _ranks(destinations, rank),
            _runtime(runtime),
            _checks(parts),
        ]
    )
    (folder / "tables.md").write_text(text + "\n", encoding="utf-8")
    return text


def _gaps(power: Results) -> str:
    rows = []
    for method in power.study.methods:
        row = [method.label]
        for summary in (power.of(method.label, 20, direct) for direct in _LINKS):
            gap = with_interval(summary.gap_db, 2)
            worst = f" ({summary.worst_gap_db:.2f})" * (gap != "-")
            row += [with_interval(summary.rate, 3), gap + worst]
        rows.append(row)
    headings = [f"{name}, {links}" for links in _LINKS.values() for name in ("rate", "gap")]
    title = "M = 100, 20 dBm: the rate in bit/s/Hz, and the mean (worst) gap to the bound in dB"
    return _table(title, power, ["", *headings], rows)


def _gaps_by_size(destinations: Results) -> str:
    rows = [
        [method.label]
        + [with_interval(destinations.of(method.label, m, "true").gap_db, 2) for m in _PAPER_RANKS]
        for method in destinations.study.methods
        if method.name.startswith("rank")
    ]
    title = "5 dBm, with direct links: the mean gap to the bound in dB"
    return _table(title, destinations, ["M", *map(str, _PAPER_RANKS)], rows)


def _convergence(convergence: Results) -> str:
    snrs = trajectories(convergence)
    measures = {
        "gained after the third iteration": (snrs[:, :, -1] - snrs[:, :, 2]).mean(axis=1),
        "highest less lowest start, third iteration": np.ptp(snrs[:, :, 2], axis=1),
        "highest less lowest start, tenth iteration": np.ptp(snrs[:, :, 9], axis=1),
    }
    rows = [[name, with_interval(mean_of(values), 2)] for name, values in measures.items()]
    rows += [
        [f"{summary.method.label} below the bound", with_interval(summary.gap_db, 2)]
        for summary in convergence.summaries
        if summary.method.name.endswith("-sdr")
    ]
    return _table("Convergence at M = 100, 20 dBm", convergence, ["", "dB"], rows)


def _ranks(destinations: Results, rank: Results) -> str:
    usual = [destinations.of(_BOUND, m, "true") for m in _PAPER_RANKS]
    rows = [
        ["the paper", *map(str, _PAPER_RANKS.values())],
        ["ours, with a threshold of 1e-04", *(with_interval(summary.rank, 2) for summary in usual)],
    ]
    for threshold in _THRESHOLDS:
        counts = (
            [sum(value > threshold for value in o.eigenvalues) for o in summary.outcomes if o.rank]
            for summary in usual
        )
        rows.append([f"threshold {threshold:.0e}", *(with_interval(mean_of(c), 2) for c in counts)])
    for shadowing, total in dict.fromkeys(point.values[1:] for point in rank.study.points):
        means = (rank.of(_BOUND, m, shadowing, total).rank for m in _PAPER_RANKS)
        name = f"shadowing {shadowing:g} dB, {total:g} dBm, {rank.study.draws} draws"
        rows.append([name, *(with_interval(mean, 2) for mean in means)])
    title = "The relaxation's mean rank, with direct links, at 5 dBm unless stated"
    return _table(title, destinations, ["M", *map(str, _PAPER_RANKS)], rows)


def _runtime(runtime: Results) -> str:
    rows = [
        [s.method.label, str(_PAPER_SECONDS.get(s.method.label, "")), f"{s.cpu_s.value:.2g}"]
        for s in runtime.summaries
    ]
    headings = ["", "the paper (s)", "ours (s of one core)"]
    return _table("Mean runtime at M = 100, 20 dBm", runtime, headings, rows)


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
                        low_rank_gaps.append(10 * np.log10(bound.min_snr / found.min_snr))
    summaries = [summary for part in parts for summary in part.summaries]
    return (
        f"Of {compared:,} solutions, {above} exceed the bound. In the {len(low_rank_gaps):,} cases "
        f"of rank one or two, R2-SDR2D is at most {max(low_rank_gaps, default=0):.3f} dB below it. "
        f"Solvers failed {sum(s.failed for s in summaries)} times, and recovered from a failed "
        f"step {sum(s.troubled for s in summaries)} times."
    )


def _table(
    title: str, part: Results, headings: Sequence[str], rows: Iterable[Sequence[str]]
) -> str:
    lines = [f"| {' | '.join(row)} |" for row in [headings, *rows]]
    lines.insert(1, "|---" * len(headings) + "|")
    return "\n".join([f"{title} ({part.study.draws} draws):", "", *lines])
