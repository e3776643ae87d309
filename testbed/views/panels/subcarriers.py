"""The SNR against frequency, in a run with OFDM."""

import numpy as np

from nodes.decibels import finite_db
from testbed.views.elements import Axis, Plot, Series
from testbed.views.panels.snapshot import Snapshot


def snr_by_subcarrier(view: Snapshot) -> list[Plot]:
    """Show the chosen destination in the latest round, or else the one that is worst in it."""
    frames = [(f, f.subcarriers) for f in view.latest if f.subcarriers]
    if not frames:
        return []
    names, x = view.run.destinations, view.run.subcarriers_hz / 1e6
    worst = int(np.nan_to_num(frames[0][0].measured_snr, nan=np.inf).argmin())
    column = names.index(view.destination) if view.destination in names else worst
    series = []
    for frame, found in frames:
        colour = view.colour(frame.scheme)
        measured, predicted = (
            finite_db(s[:, column]) for s in (found.measured_snr, found.predicted_snr)
        )
        series.append(Series(f"{frame.scheme}, measured", "line", colour, x, measured))
        series.append(Series(f"{frame.scheme}, predicted", "dashes", colour, x, predicted))
    axes = Axis("offset_mhz", "from the carrier, MHz"), Axis("snr_db", "SNR, dB")
    note = f"Each subcarrier of {names[column]} in round {view.round}."
    return [Plot("snr-by-subcarrier", "SNR against frequency", note, *axes, series)]
