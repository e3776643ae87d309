"""The figure of what each receiver hears while no node transmits."""

import math
from collections.abc import Collection, Mapping

from matplotlib.figure import Figure

from nodes.arrays import Reals

_MOST_PANELS = 24
_COLUMNS = 3


def spectra_figure(
    frequencies_hz: Reals,
    spectra_dbfs: Mapping[str, Reals],
    band_hz: tuple[float, float],
    troubled: Collection[str],
) -> Figure:
    """Return a panel for each node. Of too many nodes, those in trouble come first."""
    shown = set(sorted(spectra_dbfs, key=lambda name: name not in troubled)[:_MOST_PANELS])
    names = [name for name in spectra_dbfs if name in shown]
    columns = min(len(names), _COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure = Figure(figsize=(max(3.6 * columns, 7), 1 + 2 * rows), layout="constrained")
    carrier_hz = frequencies_hz[frequencies_hz.size // 2]
    for place, name in enumerate(names, 1):
        axes, powers = figure.add_subplot(rows, columns, place), spectra_dbfs[name]
        axes.axvspan(*((edge - carrier_hz) / 1e3 for edge in band_hz), color="0.9")
        axes.plot((frequencies_hz - carrier_hz) / 1e3, powers, linewidth=1)
        axes.set_ylim(powers.min() - 5, max(powers.max() + 3, powers.min() + 25))
        axes.set_title(name, fontsize="medium", parse_math=False)
        axes.margins(x=0)
    part = f": {len(names)} of {len(spectra_dbfs)} nodes" * (len(names) < len(spectra_dbfs))
    figure.suptitle(f"Spectra while no node transmits{part}. The signal's band is shaded")
    figure.supxlabel(f"kHz from {carrier_hz / 1e6:.9g} MHz", fontsize="medium")
    bin_khz = (frequencies_hz[1] - frequencies_hz[0]) / 1e3
    figure.supylabel(f"dBFS in {bin_khz:.3g} kHz", fontsize="medium")
    return figure
