"""Each link's delay spread, which OFDM measures, and the waveform that suits it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.results import Sounding
from controller.settings import NetworkSettings
from nodes.messages import SoundedLinks, SourceLink
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.ofdm.delays import delay_spread
from testbed.doctor.findings import NETWORK, Finding
from testbed.doctor.links import WEAKEST_DB, Link

_SPREADS_IN_A_PREFIX = 4.0
_SPREADS_IN_A_SYMBOL = 50.0  # of a single carrier, whose echoes are then some 30 dB down


def check_echoes(
    settings: NetworkSettings,
    soundings: Sequence[Sounding],
    snrs_db: Mapping[Link, float | None],
) -> Iterator[Finding]:
    if not isinstance(waveform := settings.frame.waveform, Ofdm):
        yield _of_a_single_carrier(settings.sample_rate / waveform.samples_per_symbol)
        return
    senders, rate = [node.name for node in settings.transmitters], settings.sample_rate
    seen: dict[Link, list[float]] = defaultdict(list)
    for receiver, report in (pair for sounding in soundings for pair in sounding.reports.items()):
        if isinstance(report.result, SourceLink | SoundedLinks) and report.result.response:
            gains, variance, _ = report.result.response.arrays()
            for sender, row in zip(senders, gains, strict=False):  # a relay hears the first
                snr_db = snrs_db.get(link := Link(sender, receiver))
                if snr_db is not None and snr_db >= WEAKEST_DB:
                    seen[link].append(delay_spread(waveform, row, variance) / rate)
    spreads_s = {link: float(np.median(each)) for link, each in seen.items()}
    for receiver in dict.fromkeys(link.receiver for link in spreads_s):
        own = (
            f"{1e9 * s:.0f} ns from {k.sender}"
            for k, s in spreads_s.items()
            if k.receiver == receiver
        )
        yield Finding(receiver, "delay spread", "ok", ", ".join(own))
    if spreads_s:
        yield _advice(max(spreads_s.values()), waveform.prefix / rate)


def _of_a_single_carrier(symbol_rate: float) -> Finding:
    text = (
        f"a single carrier of {symbol_rate / 1e3:g} kBd suits delay spreads up to "
        f"{1e9 / (_SPREADS_IN_A_SYMBOL * symbol_rate):.0f} ns rms, and is too narrow to measure "
        "them. For each link's, add --set frame.waveform=ofdm --set radio.sample_rate=7.68MHz"
    )
    return Finding(NETWORK, "waveform", "ok", text)


def _advice(spread_s: float, prefix_s: float) -> Finding:
    text = f"the widest delay spread is {1e9 * spread_s:.0f} ns rms"
    text += f", and the prefix {1e6 * prefix_s:.2g} us"
    if _SPREADS_IN_A_PREFIX * spread_s > prefix_s:
        advice = (
            f"Set frame.prefix to {1e6 * (_SPREADS_IN_A_PREFIX + 1) * spread_s:.2g} us, with a "
            "narrower frame.spacing if that is over a quarter of a symbol."
        )
        return Finding(NETWORK, "waveform", "warning", text, advice)
    if spread_s:
        text += (
            f". A single carrier suits it up to {1e-3 / (_SPREADS_IN_A_SYMBOL * spread_s):.0f} kBd"
        )
    return Finding(NETWORK, "waveform", "ok", text)
