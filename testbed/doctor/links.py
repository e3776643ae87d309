"""The SNR of each link, and what a silent, weak or loud one says about its nodes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.network import Network
from controller.results import Sounding
from nodes.messages import SourceLink
from nodes.phy.sync.acquisition import QUICK_CFO
from testbed.doctor.findings import NETWORK, Finding

WEAKEST_DB = -10.0
"""Below this, the error of a link's estimate shows in the measured SNR."""
_LOUDEST_DB = 50.0  # above this, a radio's own distortion is stronger than the noise
_MARGIN_DB = 10.0  # how far inside the range an advice aims
_DETECTION = 30.0  # a link's SNR times the symbols of a burst; noise alone gives 1


class Link(NamedTuple):
    sender: str
    receiver: str


def link_snrs_db(network: Network, soundings: Sequence[Sounding]) -> dict[Link, float | None]:
    """Return each link's median SNR at the sounding power, or `None` if it is lost in noise."""
    settings, power = network.settings, network.plan.sounding
    source, *relays = senders = [node.name for node in settings.transmitters]
    snrs = defaultdict(list)
    for sounding in soundings:
        for relay, link in _locks(sounding).items():
            snrs[Link(source, relay)].append(
                (network.plan.tracking_amplitude * link.f) ** 2 / link.noise
            )
        if not (groups := sounding.groups):
            continue
        gains = [np.abs(np.column_stack([c.d, c.g])) ** 2 for c in groups]
        rows = np.mean(
            [power * g / c.destination_noise[:, None] for g, c in zip(gains, groups, strict=True)],
            axis=0,
        )
        for destination, row in zip(sounding.destinations, rows, strict=True):
            for sender, snr in zip(senders, row, strict=True):
                snrs[Link(sender, destination)].append(snr)

    symbols = settings.frame.symbols / math.sqrt(
        settings.frame.subcarriers
    )  # each has its own gain

    def median_db(link: Link) -> float | None:
        snr = float(np.median(snrs.get(link, [0.0])))
        return 10 * math.log10(snr) if snr * symbols > _DETECTION else None

    links = [Link(source, relay) for relay in relays]
    heard = senders if settings.direct_links else relays
    links += [Link(sender, node.name) for sender in heard for node in settings.destinations]
    return {link: median_db(link) for link in links}


def _locks(sounding: Sounding) -> dict[str, SourceLink]:
    """Return the relays that hear the source, whether or not anyone hears them."""
    results = {name: report.result for name, report in sounding.reports.items()}
    return {n: r for n, r in results.items() if isinstance(r, SourceLink) and r.noise > 0}


def check_links(
    network: Network, soundings: Sequence[Sounding], snrs_db: Mapping[Link, float | None]
) -> list[Finding]:
    """Check that each node is heard and hears, within range. One weak link among good is fading."""
    heard = {link: snr_db for link, snr_db in snrs_db.items() if snr_db is not None}
    findings = [*_check_antennas(network, soundings, heard), *_check_range(network, heard)]
    if heard:
        span = f"from {min(heard.values()):.1f} to {max(heard.values()):.1f} dB"
        text = f"{len(heard)} of {len(snrs_db)} are heard, with SNRs {span}"
        findings.append(Finding(NETWORK, "links", "ok", text))
    return findings


def _check_antennas(
    network: Network, soundings: Sequence[Sounding], heard: Mapping[Link, float]
) -> Iterator[Finding]:
    def dead(name: str, side: str, text: str, otherwise: str) -> Finding:
        radio = network.radios[name]
        port = radio.tx_antenna if side == "transmit" else radio.rx_antenna
        advice = f"Check the antenna or cable on its {port or side} port. If it is sound, "
        return Finding(
            name,
            f"{side} antenna",
            "failed",
            text,
            f"{advice}{otherwise}.{clock_of(name) * (side == 'receive' or name == source)}",
        )

    def clock_of(name: str) -> str:
        """A destination's frequency is known only if it hears the source."""
        if name in relays or name == source:
            return (
                f" A clock over {QUICK_CFO * settings.sample_rate / 1e3:g} kHz off looks the same."
            )
        return " If it has no link from the source, a clock that is off looks the same."

    settings = network.settings
    source, *relays = [node.name for node in settings.transmitters]
    hearing = {n.name for n in settings.nodes for s in soundings if n.name not in s.missing}
    hearing.update(*map(_locks, soundings))
    louder = "raise the gains, or take out attenuation"
    if hearing <= {source}:
        yield dead(source, "transmit", "no node hears it", f"check theirs, or {louder}")
        return
    senders = {link.sender for link in heard}
    for relay in relays:
        if relay not in hearing:  # it then sends nothing
            yield dead(relay, "receive", "it does not hear the source, though others do", louder)
        elif relay not in senders and heard:
            yield dead(relay, "transmit", "it hears the source, but no node hears it", louder)
    for name in (node.name for node in settings.destinations if node.name not in hearing):
        otherwise = louder if heard else f"check the relays' transmit antennas, or {louder}"
        yield dead(name, "receive", "it hears no transmitter", otherwise)


def _check_range(network: Network, heard: Mapping[Link, float]) -> Iterator[Finding]:
    into: dict[str, Link] = {}
    out_of: dict[str, Link] = {}
    for link in sorted(heard, key=heard.__getitem__):
        into[link.receiver] = out_of[link.sender] = link  # the strongest stays
    for link in dict.fromkeys([*into.values(), *out_of.values()]):
        snr_db, (sender, receiver) = heard[link], link
        text = f"the link from {sender} to {receiver} has {snr_db:.1f} dB"
        if snr_db > _LOUDEST_DB:
            step_db = math.ceil(snr_db - _LOUDEST_DB + _MARGIN_DB)
            advice = (
                f"Put {step_db} dB of attenuation in it, or {_change(network, link, -step_db)}."
            )
            yield Finding(receiver, "link level", "warning", f"too loud: {text}", advice)
        elif snr_db < WEAKEST_DB:
            step_db = math.ceil(WEAKEST_DB + _MARGIN_DB - snr_db)
            advice = f"Take {step_db} dB of loss out of it, or {_change(network, link, step_db)}."
            subject = receiver if into[receiver] == link else sender
            text = f"too weak: {text}, and {subject} has none better"
            yield Finding(subject, "link level", "warning", text, advice)


def _change(network: Network, link: Link, step_db: int) -> str:
    """Return how to change the power that a link is sent with."""
    radio, verb = network.radios[link.sender], "raise" if step_db > 0 else "lower"
    # Limits in dBm fix the output, whatever the gain.
    if network.settings.power_unit == "dBm" or radio.tx_gain_db is None:
        return f"{verb} the power limits by {abs(step_db)} dB"
    lowest, highest = radio.tx_gain_range_db or (-math.inf, math.inf)
    wanted = radio.tx_gain_db + step_db
    gain_db = min(max(wanted, lowest), highest)
    short = f", which leaves {abs(wanted - gain_db):g} dB to find" * (gain_db != wanted)
    return f"{verb} the tx_gain of {link.sender} from {radio.tx_gain_db:g} to {gain_db:g} dB{short}"
