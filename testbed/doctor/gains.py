"""Each receiver's noise against its gain, which shows a gain step and a neighbour out of band.

Referred to the input, noise can only fall as the gain rises, and falls at once where an amplifier
is switched in. If it rises, something that the samples do not show overloads the converter.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median_low

import numpy as np

from controller.network import Network
from controller.results import Sounding
from controller.settings import NodeSettings
from nodes.messages import Report, Scan, Scanned
from testbed.doctor.findings import Finding
from testbed.doctor.scan import Scans, answers, ready

Curve = Mapping[float, float]
"""The noise in dBFS less the gain, by the gain in dB."""

_STEP_DB = 4
_MOST_ROUNDING = 0.1  # of the noise
_OVERLOAD_DB = 3.0  # more than a radio's nominal gains are off
_COSTLY_DB = 5.0
_FLAT_DB = 1.0
_HIGHEST_PEAK_DB = -6.0


def check_gains(network: Network, scans: Scans, soundings: Sequence[Sounding]) -> Iterator[Finding]:
    """`scans` are at the working gains. This leaves other gains set, so it must come last."""
    settings, curves = network.settings, _sweep(network)
    for node in (*settings.relays, *settings.destinations):
        own = [(r.rx_gain_db, _referred_db(r, r.rx_gain_db)) for r, _ in answers(scans, node.name)]
        if own and len(curves[node.name]) > 1 and not np.isnan(own).any():
            gain_db, noise_db = np.median(own, axis=0).tolist()
            reports = (sounding.reports.get(node.name) for sounding in soundings)
            peak = max((r.level.peak for r in reports if r and r.level), default=0)
            room_db = _HIGHEST_PEAK_DB - 20 * math.log10(peak) if peak else math.inf
            yield check_neighbour(node.name, curves[node.name], gain_db, noise_db)
            yield from check_step(node, curves[node.name], gain_db, noise_db, room_db)


def check_neighbour(name: str, curve: Curve, gain_db: float, noise_db: float) -> Finding:
    """`noise_db` is as in `curve`, at the working `gain_db`."""
    lower = {gain: noise for gain, noise in curve.items() if gain < gain_db}
    excess_db = noise_db - min([noise_db, *lower.values()])
    if excess_db <= _OVERLOAD_DB:
        text = f"a lower gain would take {excess_db:.1f} dB off its noise figure"
        return Finding(name, "neighbour", "ok", text)
    best_db = median_low(g for g in lower if lower[g] < noise_db - excess_db + _FLAT_DB)
    text = (
        f"its noise figure is {excess_db:.1f} dB higher at its gain of {gain_db:g} dB than at "
        f"{best_db:g} dB: something strong outside the band overloads it"
    )
    advice = f"Set its rx_gain to {best_db:g} dB, or put a band-pass filter before it."
    return Finding(name, "neighbour", "warning", text, advice)


def check_step(
    node: NodeSettings, curve: Curve, gain_db: float, noise_db: float, room_db: float
) -> Iterator[Finding]:
    """`room_db` is how much more gain its links allow."""
    gains = np.array(sorted(curve))
    noises = np.array([curve[gain] for gain in gains])
    floor = np.minimum.accumulate(noises)
    clean = np.logical_and.accumulate(noises < floor + _OVERLOAD_DB)
    gains, floor = gains[clean], floor[clean]
    if gains.size < 2:
        return
    at = int(np.diff(floor).argmin())
    text = (
        f"its noise figure falls by {floor[at] - floor[at + 1]:.1f} dB at most in one step, "
        f"from a gain of {gains[at]:g} to {gains[at + 1]:g} dB"
    )
    allowed = (gain_db < gains) & (gains <= gain_db + room_db)
    least_db = floor[allowed].min(initial=noise_db)
    # An automatic gain is already as high as the links allow.
    if node.radio.rx_gain_db is None or noise_db - least_db <= _COSTLY_DB:
        yield Finding(node.name, "gain step", "ok", text)
        return
    enough_db = gains[allowed & (floor < least_db + _FLAT_DB)][0]
    text += f", and its own gain of {gain_db:g} dB costs {noise_db - least_db:.1f} dB"
    yield Finding(node.name, "gain step", "warning", text, f"Set its rx_gain to {enough_db:g} dB.")


def _sweep(network: Network) -> dict[str, dict[float, float]]:
    """Listen at each gain from the highest down, until all noise is lost in rounding."""
    curves: dict[str, dict[float, float]] = defaultdict(dict)
    names = ready(network)  # the source too, which would otherwise send its tracking burst
    if not (ends := [end for name in names for end in network.radios[name].rx_gain_range_db]):
        return curves
    in_force: dict[str, float] = {}
    for gain_db in np.arange(max(ends), min(ends) - 2 * _STEP_DB, -_STEP_DB).tolist():
        reports = network.observe(Scan(gain_db=gain_db), names).reports
        for name in reports.keys() & in_force.keys():
            if not math.isnan(noise_db := _referred_db(reports[name], in_force[name])):
                curves[name][in_force[name]] = noise_db
        if in_force and all(report.rounding > _MOST_ROUNDING for report in reports.values()):
            break
        in_force = {name: report.rx_gain_db for name, report in reports.items()}
    return curves


def _referred_db(report: Report, gain_db: float) -> float:
    """Return a scan's noise less the gain that it was heard at. NaN if the converter spoilt it."""
    scanned, clipped = report.result, report.level and report.level.clipped
    if not isinstance(scanned, Scanned) or clipped or report.rounding > _MOST_ROUNDING:
        return math.nan
    return 10 * math.log10(scanned.noise * (1 - report.rounding)) - gain_db
