"""The channels, and what the relays spend on them."""

import numpy as np

from controller.beamforming import powers
from controller.power import most_in_a_slot
from nodes.decibels import finite_db
from testbed.views.figures import Axis, Heatmap, Plot, Series
from testbed.views.panels.snapshot import Snapshot


def link_matrix(view: Snapshot) -> list[Heatmap]:
    run, (*_, sounding) = view.run, view.run.soundings([view.round])
    if not (links := sounding.channels):
        return []
    receivers, relays = (*run.relays, *run.destinations), len(run.relays)
    subbands, snr = links.split(), np.zeros((1 + relays, len(receivers)))
    snr[0, :relays] = np.mean([np.abs(c.f) ** 2 / c.relay_noise for c in subbands], axis=0)
    columns = [receivers.index(name) for name in sounding.destinations]
    snr[:, columns] = np.mean(
        [np.abs([c.d, *c.g.T]) ** 2 / c.destination_noise for c in subbands], axis=0
    )
    x = Axis("to", "receiver", receivers)
    y = Axis("from", "transmitter", (run.source, *run.relays))
    note = f"Each link's SNR if 0 {run.about['power_unit']} is sent. A blank is not measured."
    return [Heatmap("links", "Links", note, x, y, Axis("snr_db", "SNR (dB)"), finite_db(snr))]


def relay_shares(view: Snapshot) -> list[Plot]:
    relays, series = view.run.relays, []
    x = np.arange(len(relays), dtype=np.float64)
    channels = {each.cycle: each.channels for each in view.run.soundings([view.round])}
    for frame in view.latest:
        links, used = channels[frame.sounding_cycle], np.full(x.size, np.nan)
        if frame.relay_powers is not None:
            used = frame.relay_powers
        elif links and frame.weights:  # in a record of format 1
            used = powers(links, frame.weights).per_relay
        share = 100 * used / most_in_a_slot(frame.limits, len(relays))[1:]
        colour, place = view.colour(frame.scheme), view.beside(frame.scheme)
        series.append(Series(frame.scheme, "bars", colour, x, share, None, *place))
    axes = Axis("relay", names=relays), Axis("percent", "share of its limit (%)", span=(0, 105))
    note = "Of the most that the limits let one relay send."
    trivial = "" if any((each.y > 0).any() for each in series) else "no relay sent"
    return [Plot("relay-power", "Each relay's power", note, *axes, series, trivial=trivial)]
