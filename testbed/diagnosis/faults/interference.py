"""Another transmitter in the signal's band: a line in the spectrum, or a floor that moves."""

from collections.abc import Iterator

import numpy as np

from nodes.arrays import Mask, Reals
from nodes.decibels import to_db
from nodes.phy.levels import NOISE_FLOOR, SPECTRUM_BINS
from testbed.diagnosis.cases import Case
from testbed.diagnosis.faults.clipping import clips
from testbed.diagnosis.observations import Receiver
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, named

BINS = np.arange(SPECTRUM_BINS) / SPECTRUM_BINS - 0.5
"""Each bin's frequency against the carrier, as a share of the sample rate."""

_LINE_DB = 6.0  # above the median of the band
_STEADY_LINE = 10.0  # times that median in one spectrum, which adds a fifth to the noise
_UNSTEADY_DB = 3.0
_REMEDY = Remedy(
    by_hand="Move to another radio.frequency, or silence the interferer. "
    "The spectra that `testbed doctor --listen-only` saves show what is on the air."
)


def spectrum_dbfs(receiver: Receiver) -> Reals | None:
    """Return the mean power in each of `BINS`, if any was reported. Silence stays finite."""
    each = [report.spectrum for report in receiver.quiet if len(report.spectrum) == 4 * BINS.size]
    if not each:
        return None
    mean: Reals = np.mean([np.frombuffer(one, "<f4") for one in each], axis=0, dtype=float)
    return to_db(mean.clip(NOISE_FLOOR / SPECTRUM_BINS))


def _in_the_band(setup: Setup) -> Mask:
    low, high = setup.frame.waveform.band
    return (low <= BINS) & (high >= BINS) & (abs(BINS) > 1.5 / SPECTRUM_BINS)  # the LO leaks


def check(setup: Setup, receiver: Receiver) -> Iterator[Finding]:
    if (spectrum := spectrum_dbfs(receiver)) is None or clips(receiver.quiet):
        return
    name, radio, inside = receiver.node.name, receiver.node.radio, _in_the_band(setup)
    band_db = spectrum[inside]
    if (line_db := band_db.max() - np.median(band_db)) > _LINE_DB:
        line_hz = radio.frequency_hz + BINS[inside][band_db.argmax()] * radio.sample_rate
        text = f"a signal at {line_hz / 1e6:.3f} MHz stands {line_db:.0f} dB above the floor"
        yield Finding(name, "interference", "warning", text, str(_REMEDY))
    elif (swing_db := np.ptp(receiver.noises_dbfs)) > _UNSTEADY_DB:
        text = f"something comes and goes: the floor moves by {swing_db:.0f} dB"
        yield Finding(name, "interference", "warning", text, str(_REMEDY))
    else:
        yield Finding(name, "interference", "ok", "none in the signal's band")


def explain(case: Case) -> Iterator[Diagnosis]:
    """A steady signal passes for noise in each burst, but adds up over two as noise does not."""
    if seen := case.led_by("interference"):
        yield Diagnosis("interference", seen, _REMEDY)
    elif (share := case.led_by("unexplained")) or case.is_of_the_prediction:
        inside = _in_the_band(case.setup)
        bands = {name: power[inside] for name, power in case.tally.run.spectra().items()}
        if names := [n for n, band in bands.items() if band.max() > _STEADY_LINE * np.median(band)]:
            seen = f"a steady signal in the band at {named(names)} lowers the prediction too"
            yield Diagnosis("interference", f"{share}: {seen}" if share else seen, _REMEDY)
