"""Each receiver's noise floor, its clipping, and what else it hears in the signal's band."""

from collections.abc import Iterator, Sequence

import numpy as np

from controller.network import Network
from controller.results import Outcome, Sounding
from controller.settings import NetworkSettings, NodeSettings
from nodes.arrays import Reals
from nodes.phy.levels import NOISE_FLOOR, SPECTRUM_BINS
from testbed.doctor.findings import Finding
from testbed.doctor.scan import Scans, answers

_LOWEST_NOISE_DBFS = -90.0  # below this, the rounding of the samples adds to it
_LINE_DB = 6.0  # above the median of the band
_UNSTEADY_DB = 3.0


def check_receivers(
    network: Network, scans: Scans, soundings: Sequence[Sounding]
) -> Iterator[Finding]:
    """Check the relays and the destinations. What the source hears does not matter."""
    settings, spectra = network.settings, mean_spectra(scans)
    for node in (*settings.relays, *settings.destinations):
        if heard := list(answers(scans, node.name)):
            gain_db = heard[-1][0].rx_gain_db
            noise_db = decibels(np.array([scanned.noise for _, scanned in heard]))
            yield _check_noise(node, float(np.median(noise_db)), gain_db)
            yield _check_clipping(node, scans, soundings, gain_db)
            if node.name in spectra and not clipped(scans, node.name):
                yield _check_interference(node.name, spectra[node.name], noise_db, settings)


def clipped(cycles: Sequence[Outcome | Sounding], name: str) -> bool:
    """Return whether a node clipped in any of these cycles."""
    reports = (cycle.reports.get(name) for cycle in cycles)
    return any(report and report.level and report.level.clipped for report in reports)


def mean_spectra(scans: Scans) -> dict[str, Reals]:
    """Return each node's power in each bin, as a share of full scale."""
    spectra: dict[str, list[Reals]] = {}
    for outcome in scans:
        for name, report in outcome.reports.items():
            if len(report.spectrum) == 4 * SPECTRUM_BINS:
                spectra.setdefault(name, []).append(np.frombuffer(report.spectrum, "<f4"))
    return {name: np.mean(each, axis=0, dtype=float) for name, each in spectra.items()}


def bin_frequencies_hz(settings: NetworkSettings) -> Reals:
    offsets = np.arange(SPECTRUM_BINS) / SPECTRUM_BINS - 0.5
    return np.asarray(settings.source.radio.frequency_hz + offsets * settings.sample_rate)


def decibels(power: Reals) -> Reals:
    """Return a share of full scale in dBFS. Digital silence stays finite."""
    return np.asarray(10 * np.log10(np.maximum(power, NOISE_FLOOR / SPECTRUM_BINS)))


def _check_noise(node: NodeSettings, noise_db: float, gain_db: float) -> Finding:
    text = f"{noise_db:.1f} dBFS in a symbol, at a receive gain of {gain_db:g} dB"
    if noise_db >= _LOWEST_NOISE_DBFS:
        return Finding(node.name, "noise floor", "ok", text)
    short_db = _LOWEST_NOISE_DBFS - noise_db + 10
    advice = f"Raise its rx_gain by {short_db:.0f} dB, or set it to auto."
    if node.radio.rx_gain_db is None:
        advice = f"Its links hold the gain down. Put {short_db:.0f} dB of attenuation before it."
    return Finding(node.name, "noise floor", "warning", f"{text}, which is mostly rounding", advice)


def _check_clipping(
    node: NodeSettings, scans: Scans, soundings: Sequence[Sounding], gain_db: float
) -> Finding:
    cycles: list[Outcome | Sounding] = [*scans, *soundings]
    if not clipped(cycles, node.name):
        reports = [cycle.reports.get(node.name) for cycle in cycles]
        peak = max((report.level.peak for report in reports if report and report.level), default=0)
        peak_db = decibels(np.array(peak**2))
        return Finding(node.name, "clipping", "ok", f"its highest peak is {peak_db:.1f} dBFS")
    when = "while no node transmits" if clipped(scans, node.name) else "on the sounding bursts"
    advice = "Lower its rx_gain by 20 dB, or set it to auto."
    if node.radio.rx_gain_db is None:
        advice = "Put 20 dB of attenuation before it, or lower the transmitters' power as much."
    text = f"its receiver saturates {when}, at a receive gain of {gain_db:g} dB"
    return Finding(node.name, "clipping", "failed", text, advice)


def _check_interference(
    name: str, spectrum: Reals, noise_db: Reals, settings: NetworkSettings
) -> Finding:
    frequencies, (low, high) = bin_frequencies_hz(settings), settings.band_hz
    inside = (low <= frequencies) & (frequencies <= high)
    off_the_lo = abs(frequencies - settings.source.radio.frequency_hz)
    inside &= off_the_lo > 1.5 * (frequencies[1] - frequencies[0])  # where it leaks
    band_db = decibels(spectrum[inside])
    line_db, swing_db = band_db.max() - np.median(band_db), np.ptp(noise_db)
    if line_db > _LINE_DB:
        line_hz = frequencies[inside][band_db.argmax()]
        text = f"a signal at {line_hz / 1e6:.3f} MHz stands {line_db:.0f} dB above the floor"
    elif swing_db > _UNSTEADY_DB:
        text = f"something comes and goes: the floor moves by {swing_db:.0f} dB"
    else:
        return Finding(name, "interference", "ok", "none in the signal's band")
    advice = "Look at the saved spectra, and move radio.frequency or silence the interferer."
    return Finding(name, "interference", "warning", text, advice)
