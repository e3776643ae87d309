"""Bit and packet error rates on a logarithmic axis, beside theory."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nodes.decibels import from_db
from nodes.phy.modulation import BITS_PER_SYMBOL
from nodes.phy.packets import uncoded_packet_bits
from testbed.analysis import ErrorPoint, Estimate, Tally, theory
from testbed.analysis.error_rates import ADAPTED_STEP_DB, CODED_STEP_DB, ErrorCurves
from testbed.analysis.intervals import UNKNOWN
from testbed.views.figures import BLACK, Axis, Plot, Series, colour, estimate_series, legend_entry
from testbed.views.wording import counted

BER = Axis("ber", "bit error rate", log=True)
PER = Axis("per", "packet error rate", log=True)

_SNR = Axis("snr_db", "measured SNR (dB)")
_STEP_DB = 0.25


def against_snr(tallies: Sequence[Tally]) -> list[Plot]:
    """Return two figures for each modulation that was sent, and one for all coded packets."""
    curves = ErrorCurves()
    for tally in tallies:
        curves += tally.error_curves
    schemes = list(dict.fromkeys(scheme for tally in tallies for scheme in tally.frames))
    points, plots = sorted(curves.points(), key=lambda point: schemes.index(point.scheme)), []
    aside = counted(sum(tally.left_out.total() for tally in tallies), "frame")
    note = f"Every destination in every frame, in steps of 1 dB; {aside} set aside."
    for (row, axis), name in itertools.product(enumerate([BER, PER]), BITS_PER_SYMBOL):
        shown = [p for p in points if p.modulation == name and getattr(p, axis.key).value >= 0]
        series: list[Series] = []
        for scheme, own in itertools.groupby(shown, lambda point: point.scheme):
            curve, bounds = _series(scheme, schemes.index(scheme), list(own), axis)
            series += replace(curve, style="dots"), bounds
        if series:
            snr_db = np.concatenate([each.x for each in series])
            x = np.arange(np.floor(snr_db.min()) - 2, snr_db.max() + 2, _STEP_DB)
            bits = uncoded_packet_bits(name, tallies[0].run.frame_format.data_symbols)
            expected = theory(from_db(x), name, bits)[row]
            series.append(Series("theory", "dashes", BLACK, x, expected, in_legend=False))
            text = f"{axis.key}-against-snr-{name}", f"{axis.label.capitalize()} of {name}", note
            plots.append(on_decades(Plot(*text, _SNR, axis, series)))
    coded: dict[str, list[ErrorPoint]] = {}
    for point in (point for point in points if point.modulation not in BITS_PER_SYMBOL):
        coded.setdefault(f"{point.scheme}, {point.modulation}", []).append(point)
    if series := [s for n, label in enumerate(coded) for s in _series(label, n, coded[label], PER)]:
        steps = f"{CODED_STEP_DB:g} dB, or {ADAPTED_STEP_DB:g} dB if the rate adapts"
        title, note = "Packet error rate after decoding", note.replace("1 dB", steps)
        plots.append(on_decades(Plot("per-against-snr-coded", title, note, _SNR, PER, series)))
    return plots


def _series(label: str, index: int, points: Sequence[ErrorPoint], axis: Axis) -> list[Series]:
    """Draw up to the first step after the last error."""
    rates: list[Estimate] = [getattr(point, axis.key) for point in points]
    end = max((n for n, rate in enumerate(rates) if rate.value), default=-1) + 2
    return error_series(label, colour(index), [p.snr_db for p in points[:end]], rates[:end])


def error_series(label: str, look: str, x: list[float], rates: Sequence[Estimate]) -> list[Series]:
    """Return the rates, and apart from them the upper bounds of those that counted no error."""
    curve = estimate_series(label, "curve", look, x, [r if r.value else UNKNOWN for r in rates])
    highs = np.array([math.nan if rate.value else rate.high for rate in rates])
    return [curve, Series(f"{label}, upper bound", "bounds", look, curve.x, highs, in_legend=False)]


def on_decades(plot: Plot) -> Plot:
    """Cut the axis a decade below what was measured, and name the marks that schemes share."""
    measured = np.concatenate([[1.0], *(s.y for s in plot.series if s.style != "dashes")])
    floor = 10.0 ** (math.floor(math.log10(np.nanmin(measured))) - 1)
    marks = []
    if any(series.style == "dashes" for series in plot.series):
        marks.append(legend_entry("theory, AWGN", "dashes"))
    if any(s.style == "bounds" and np.isfinite(s.y).any() for s in plot.series):
        marks.append(legend_entry("no error: 95% bound", "bounds"))
    if sum(np.isfinite(series.y).sum() for series in plot.series if series.interval) < 2:
        plot = replace(plot, trivial="errors were counted at one point at most")
    return replace(plot, y=replace(plot.y, span=(floor, 1.5)), series=[*plot.series, *marks])
