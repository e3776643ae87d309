"""Bit and packet error rates on a logarithmic axis, beside theory."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from nodes.decibels import from_db
from nodes.phy.modulation import BITS_PER_SYMBOL
from testbed.analysis import ErrorPoint, Estimate, Tally, theory
from testbed.analysis.error_rates import ADAPTED_STEP_DB, CODED_STEP_DB, ErrorCurves
from testbed.views.elements import (
    BLACK,
    Axis,
    Plot,
    Series,
    colour,
    counted,
    estimate_series,
    legend_entry,
)

BER = Axis("ber", "bit error rate", log=True)
PER = Axis("per", "packet error rate", log=True)

_SNR = Axis("snr_db", "measured SNR (dB)")
_STEP_DB = 0.25


def against_snr(tallies: Sequence[Tally]) -> list[Plot]:
    """Return two figures for each modulation that was sent, and one for all coded packets."""
    curves = ErrorCurves()
    for tally in tallies:
        curves += tally.error_curves
    points, plots = curves.points(), []
    schemes = list(dict.fromkeys(scheme for tally in tallies for scheme in tally.frames))
    aside = counted(sum(tally.left_out.total() for tally in tallies), "frame")
    note = f"Every destination in every frame, in steps of 1 dB; {aside} set aside."
    for row, axis in enumerate([BER, PER]):
        for name in BITS_PER_SYMBOL:
            shown = [p for p in points if p.modulation == name and getattr(p, axis.key).value >= 0]
            if not shown:
                continue
            series = [each for at in enumerate(schemes) for each in _of_scheme(*at, shown, axis)]
            snr_db = np.concatenate([each.x for each in series])
            x = np.arange(
                math.floor(snr_db.min()) - 2, snr_db.max() + 2, _STEP_DB, dtype=np.float64
            )
            expected = theory(from_db(x), name)[row]
            series.append(Series("theory", "dashes", BLACK, x, expected, in_legend=False))
            text = f"{axis.key}-against-snr-{name}", f"{axis.label.capitalize()} of {name}", note
            plots.append(on_decades(Plot(*text, _SNR, axis, series)))
    curves_of_code: dict[str, list[ErrorPoint]] = defaultdict(list)
    coded = (point for point in points if point.modulation not in BITS_PER_SYMBOL)
    for point in sorted(coded, key=lambda point: schemes.index(point.scheme)):
        curves_of_code[f"{point.scheme}, {point.modulation}"].append(point)
    if curves_of_code:
        steps = f"{CODED_STEP_DB:g} dB, or {ADAPTED_STEP_DB:g} dB if the rate adapts"
        plots.append(_of_coded_packets(curves_of_code, note.replace("1 dB", steps)))
    return plots


def _of_coded_packets(curves: Mapping[str, Sequence[ErrorPoint]], note: str) -> Plot:
    series: list[Series] = []
    for index, (label, points) in enumerate(curves.items()):
        series += error_series(label, colour(index), *_telling(points, PER))
    text = "per-against-snr-coded", "Packet error rate after decoding", note
    return on_decades(Plot(*text, _SNR, PER, series))


def _telling(points: Sequence[ErrorPoint], axis: Axis) -> tuple[list[float], list[Estimate]]:
    """Return the SNRs and the rates, up to the first step after the last error."""
    rates: list[Estimate] = [getattr(point, axis.key) for point in points]
    end = max((n for n, rate in enumerate(rates) if rate.value), default=-1) + 2
    return [point.snr_db for point in points[:end]], rates[:end]


def error_series(
    label: str, look: str, x: Sequence[float], rates: Sequence[Estimate]
) -> list[Series]:
    """Return the rates, and apart from them the upper bounds of those that counted no error."""
    curve = estimate_series(
        label, "curve", look, x, [r if r.value else Estimate(math.nan) for r in rates]
    )
    bounds = np.array([math.nan if rate.value else rate.high for rate in rates])
    return [
        curve,
        Series(f"{label}, upper bound", "bounds", look, curve.x, bounds, in_legend=False),
    ]


def on_decades(plot: Plot) -> Plot:
    """Cut the axis a decade below what was measured, and name the marks that schemes share."""
    measured = np.concatenate([[1.0], *(s.y for s in plot.series if s.style != "dashes")])
    floor = 10.0 ** (math.floor(math.log10(np.nanmin(measured))) - 1)
    marks = []
    if any(series.style == "dashes" for series in plot.series):
        marks.append(legend_entry("theory, AWGN", "dashes"))
    if any(s.style == "bounds" and np.isfinite(s.y).any() for s in plot.series):
        marks.append(legend_entry("no error: 95% bound", "bounds"))
    if not any(s.interval and np.isfinite(s.y).any() for s in plot.series):
        plot = replace(plot, trivial="no error was counted")
    return replace(plot, y=replace(plot.y, span=(floor, 1.5)), series=[*plot.series, *marks])


def _of_scheme(index: int, scheme: str, points: Sequence[ErrorPoint], axis: Axis) -> list[Series]:
    own = [point for point in points if point.scheme == scheme]
    curve, bounds = error_series(scheme, colour(index), *_telling(own, axis))
    return [replace(curve, style="dots"), bounds] if own else []
