"""The paper's fifth figure: the highest and the lowest of ten starts, after each iteration."""

import numpy as np

from nodes.arrays import Reals
from nodes.decibels import to_db
from testbed.analysis import mean_of
from testbed.studies.figures import SNR, series_of
from testbed.studies.summaries import Results
from testbed.views.figures import Axis, Plot, Series, colour, estimate_series
from testbed.views.wording import counted

ITERATIONS = 12


def trajectories(results: Results) -> Reals:
    """Return the SNRs in dB, (draws, starts, ITERATIONS + 1), with each start's final SNR last.

    A start that has stopped keeps its SNR. A draw on which any start failed is left out.
    """
    starts = [summary.outcomes for summary in results.summaries if summary.method.name == "rank2"]
    rows = [
        [[*(o.history + o.history[-1:] * ITERATIONS)[:ITERATIONS], o.history[-1]] for o in draw]
        for draw in zip(*starts, strict=True)
        if all(outcome.history for outcome in draw)
    ]
    return to_db(np.reshape(rows, (-1, len(starts), ITERATIONS + 1)))


def convergence_plot(results: Results) -> Plot:
    """The methods that do not iterate are level lines."""
    snrs, x = trajectories(results)[:, :, :-1], range(1, ITERATIONS + 1)
    series: list[Series] = []
    for name, values in {"highest": snrs.max(axis=1), "lowest": snrs.min(axis=1)}.items():
        label, means = f"R2-Max-Min-CCCP, {name}", [mean_of(column) for column in values.T]
        series.append(estimate_series(label, "curve", colour(len(series)), x, means))
    for summary in results.summaries:
        if summary.method.name != "rank2":
            series.append(series_of(results, SNR, {1: summary, ITERATIONS: summary}, len(series)))
    iteration = Axis("iteration", "Iteration", whole=True)
    text = "convergence", "Convergence, with 95% intervals", counted(len(snrs), "draw")
    return Plot(*text, iteration, SNR, series)
