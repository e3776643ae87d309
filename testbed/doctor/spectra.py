"""The files of what each receiver hears while no node transmits."""

import csv
import io
import math
from collections.abc import Collection, Iterable, Mapping

from matplotlib.figure import Figure

from controller.settings import NetworkSettings
from nodes.arrays import Reals
from testbed.diagnosis.faults.interference import BINS, spectrum_dbfs
from testbed.diagnosis.observations import Receiver
from testbed.doctor.checkup import MOST_SUBJECTS
from testbed.findings import Finding

TABLE, FIGURE = "spectra.csv", "spectra.png"

_COLUMNS = 3


def files(
    settings: NetworkSettings, receivers: Iterable[Receiver], findings: Iterable[Finding]
) -> dict[str, bytes]:
    spectra = {r.node.name: each for r in receivers if (each := spectrum_dbfs(r)) is not None}
    if not spectra:
        return {}
    frequencies_hz = settings.source.radio.frequency_hz + BINS * settings.sample_rate
    table = csv.writer(text := io.StringIO())
    table.writerow(["node", "frequency_hz", "power_dbfs"])
    for name, powers in spectra.items():
        table.writerows((name, *row) for row in zip(frequencies_hz, powers, strict=True))
    troubled = {finding.subject for finding in findings if finding.status != "ok"}
    _figure(settings, spectra, troubled).savefig(picture := io.BytesIO(), dpi=120)
    return {TABLE: text.getvalue().encode(), FIGURE: picture.getvalue()}


def _figure(
    settings: NetworkSettings, spectra: Mapping[str, Reals], troubled: Collection[str]
) -> Figure:
    """Return a panel for each node. Of too many nodes, those in trouble come first."""
    shown = set(sorted(spectra, key=lambda name: name not in troubled)[:MOST_SUBJECTS])
    columns, rate_khz = min(len(shown), _COLUMNS), settings.sample_rate / 1e3
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(max(3.6 * columns, 7), 1 + 2 * rows), layout="constrained")
    for place, name in enumerate((name for name in spectra if name in shown), 1):
        axes, powers = figure.add_subplot(rows, columns, place), spectra[name]
        axes.axvspan(*(edge * rate_khz for edge in settings.frame.waveform.band), color="0.9")
        axes.plot(BINS * rate_khz, powers, linewidth=1)
        axes.set_ylim(powers.min() - 5, max(powers.max() + 3, powers.min() + 25))
        axes.set_title(name, fontsize="medium", parse_math=False)
        axes.margins(x=0)
    part = f": {len(shown)} of {len(spectra)} nodes" if len(shown) < len(spectra) else ""
    figure.suptitle(f"Spectra while no node transmits{part}. The signal's band is shaded")
    carrier_mhz = settings.source.radio.frequency_hz / 1e6
    figure.supxlabel(f"kHz from {carrier_mhz:.9g} MHz", fontsize="medium")
    figure.supylabel(f"dBFS in {rate_khz / BINS.size:.3g} kHz", fontsize="medium")
    return figure
