"""The SNR of each link, and what a silent one says about its nodes' antennas."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from controller.network import Network
from controller.results import Sounding
from nodes.decibels import to_db
from nodes.messages import SourceLink
from nodes.phy.sync.acquisition import QUICK_CFO
from testbed.diagnosis.observations import Ends
from testbed.doctor.checkup import MOST_SUBJECTS
from testbed.findings import Finding

_DETECTION = 30.0  # a link's SNR times the symbols of a burst; noise alone gives 1
_MOST_COLUMNS = 8


def link_snrs_db(network: Network, soundings: Sequence[Sounding]) -> dict[Ends, float | None]:
    """Return each link's median SNR at the sounding power, or `None` if it is lost in noise."""
    settings, plan, snrs = network.settings, network.plan, defaultdict(list)
    source, *relays = senders = [node.name for node in settings.transmitters]
    for sounding in soundings:
        for relay, link in _locks(sounding).items():
            snrs[source, relay].append((plan.tracking_amplitude * link.f) ** 2 / link.noise)
        gains = [
            abs(np.column_stack([c.d, c.g])) ** 2 / c.destination_noise[:, None]
            for c in sounding.groups
        ]
        for (row, column), gain in np.ndenumerate(np.mean(gains, axis=0) if gains else []):
            snrs[senders[column], sounding.destinations[row]].append(plan.sounding[column] * gain)
    # Each subcarrier has a gain of its own to estimate.
    least = _DETECTION * math.sqrt(settings.frame.subcarriers) / settings.frame.symbols
    links = [(source, relay) for relay in relays]
    for sender in senders if settings.direct_links else relays:
        links += [(sender, node.name) for node in settings.destinations]
    medians = {link: float(np.median(snrs[link] or 0.0)) for link in links}
    return {link: to_db(snr) if snr > least else None for link, snr in medians.items()}


def table(snrs_db: Mapping[Ends, float | None]) -> Iterator[str]:
    senders = list(dict.fromkeys(sender for sender, _ in snrs_db))
    receivers = list(dict.fromkeys(receiver for _, receiver in snrs_db))
    if not snrs_db or len(receivers) > MOST_SUBJECTS:
        return
    cells = {link: "unheard" if db is None else f"{db:.1f}" for link, db in snrs_db.items()}
    first, width = max(map(len, receivers)) + 3, max(7, *map(len, senders)) + 2
    yield from ["", "The SNR of each link in dB, at the sounding power"]
    for start in range(0, len(senders), _MOST_COLUMNS):
        columns = senders[start : start + _MOST_COLUMNS]
        yield "  " + "from".rjust(first) + "".join(name.rjust(width) for name in columns)
        for receiver in receivers:
            row = "".join(cells.get((sender, receiver), "").rjust(width) for sender in columns)
            if row.strip():
                yield f"  {f'to {receiver}':{first}}{row}".rstrip()


def check_antennas(
    network: Network, soundings: Sequence[Sounding], heard: Collection[Ends]
) -> Iterator[Finding]:
    """Check that each node is heard, and hears."""

    def dead(name: str, side: str, text: str, otherwise: str) -> Finding:
        radio = network.radios[name]
        port = (radio.tx_antenna if side == "transmit" else radio.rx_antenna) or side
        advice = f"Check the antenna or cable on its {port} port. If it is sound, {otherwise}"
        return Finding(name, f"{side} antenna", "failed", text, advice)

    settings = network.settings
    source, *relays = [node.name for node in settings.transmitters]
    hearing = {n.name for n in settings.nodes for s in soundings if n.name not in s.missing}
    hearing.update(*map(_locks, soundings))
    louder = "raise the gains, or take out attenuation."
    clock = f"A clock over {QUICK_CFO * settings.sample_rate / 1e3:g} kHz off looks the same."
    if hearing <= {source}:
        yield dead(source, "transmit", "no node hears it", f"check theirs, or {louder} {clock}")
        return
    for relay in relays:
        if relay not in hearing:  # it then sends nothing
            text = "it does not hear the source, though others do"
            yield dead(relay, "receive", text, f"{louder} {clock}")
        elif heard and all(sender != relay for sender, _ in heard):
            yield dead(relay, "transmit", "it hears the source, but no node hears it", louder)
    # A destination's frequency is known only if it hears the source.
    clock = "If it has no link from the source, a clock that is off looks the same."
    otherwise = louder if heard else f"check the relays' transmit antennas, or {louder}"
    for name in (node.name for node in settings.destinations if node.name not in hearing):
        yield dead(name, "receive", "it hears no transmitter", f"{otherwise} {clock}")


def _locks(sounding: Sounding) -> dict[str, SourceLink]:
    """Return the relays that hear the source, whether or not anyone hears them."""
    results = {name: report.result for name, report in sounding.reports.items()}
    return {n: r for n, r in results.items() if isinstance(r, SourceLink) and r.noise > 0}
