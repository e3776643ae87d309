"""The paper's fifth figure: the highest and the lowest of ten starts, after each iteration."""

from pathlib import Path

import numpy as np

from controller.beamforming.arguments import Floats
from testbed.analysis import mean_of
from testbed.studies.figures import METRICS, figure, line_style, plot
from testbed.studies.schema import UPPER_BOUND
from testbed.studies.summaries import Results

ITERATIONS = 12


def trajectories(results: Results) -> Floats:
    """Return the SNRs in dB, (draws, starts, ITERATIONS + 1), with each start's final SNR last.

    A start that has stopped keeps its SNR. A draw on which any start failed is left out.
    """
    starts = [summary.outcomes for summary in results.summaries if summary.method.name == "rank2"]
    rows = [
        [[*(o.history + o.history[-1:] * ITERATIONS)[:ITERATIONS], o.history[-1]] for o in draw]
        for draw in zip(*starts, strict=True)
        if all(outcome.history for outcome in draw)
    ]
    return np.asarray(10 * np.log10(np.reshape(rows, (-1, len(starts), ITERATIONS + 1))))


def draw_convergence(results: Results, stem: Path) -> None:
    snrs, x = trajectories(results)[:, :, :-1], range(1, ITERATIONS + 1)
    with figure(stem, f"{len(snrs)} draws") as axes:
        axes.set(xlabel="Iteration", ylabel=METRICS["min_snr_db"], xticks=x)
        extremes = {"highest": snrs.max(axis=1), "lowest": snrs.min(axis=1)}
        for index, (name, values) in enumerate(extremes.items()):
            means = [mean_of(column) for column in values.T]
            plot(axes, x, means, f"R2-Max-Min-CCCP, {name}", **line_style(index))
        others = [summary for summary in results.summaries if summary.method.name != "rank2"]
        for index, summary in enumerate(others, len(extremes)):
            style = line_style(index, bound=summary.method.name == UPPER_BOUND)
            style |= {"markevery": (index, ITERATIONS), "errorevery": (index, ITERATIONS)}
            plot(axes, x, [summary.min_snr_db] * ITERATIONS, summary.method.label, **style)
