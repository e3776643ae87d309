"""Symbols that run into each other: in time by echoes, and across subcarriers by a moving gain."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from controller.results import Sounding
from nodes.decibels import from_db
from nodes.messages import SoundedLinks, SourceLink
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.ofdm.delays import delay_spread
from testbed.config.frame import MARGIN_SYMBOLS, least_pause
from testbed.diagnosis.cases import Case
from testbed.diagnosis.observations import Ends
from testbed.diagnosis.setup import Setup
from testbed.findings import NETWORK, Diagnosis, Finding, Remedy, warning_if

_SPREADS_IN_A_PREFIX = 4.0
_SPREADS_IN_A_SYMBOL = 50.0  # of a single carrier, whose echoes are then some 30 dB down
_MOST_SAMPLES_PER_SYMBOL = 64


def check(setup: Setup, soundings: Sequence[Sounding], good: Collection[Ends]) -> Iterator[Finding]:
    """Give the delay spread of each link that is `good`, and the waveform that suits it."""
    rate = setup.config.radio.sample_rate
    if not isinstance(waveform := setup.frame.waveform, Ofdm):
        symbol_s = waveform.samples_per_symbol / rate
        text = (
            f"a single carrier of {1e-3 / symbol_s:g} kBd suits delay spreads up to "
            f"{1e9 * symbol_s / _SPREADS_IN_A_SYMBOL:.0f} ns rms, and is too narrow to measure "
            "them. For each link's, add --set frame.waveform=ofdm --set radio.sample_rate=7.68MHz"
        )
        yield Finding(NETWORK, "waveform", "ok", text)
        return
    seen: dict[Ends, list[float]] = defaultdict(list)
    for receiver, report in (pair for sounding in soundings for pair in sounding.reports.items()):
        if isinstance(report.result, SourceLink | SoundedLinks) and report.result.response:
            gains, variance, _ = report.result.response.arrays()
            for sender, row in zip(setup.transmitters, gains, strict=False):  # a relay has one
                seen[sender, receiver].append(delay_spread(waveform, row, variance))
    spreads = {link: float(np.median(each)) for link, each in seen.items() if link in good}
    for name in dict.fromkeys(receiver for _, receiver in spreads):
        each = (f"{1e9 * spreads[a, b] / rate:.0f} ns from {a}" for a, b in spreads if b == name)
        yield Finding(name, "delay spread", "ok", ", ".join(each))
    if spreads:
        widest = max(spreads.values())
        text = f"the widest delay spread is {1e9 * widest / rate:.0f} ns rms"
        text += f", and the prefix {1e6 * waveform.prefix / rate:.2g} us"
        if widest:
            most_kbd = 1e-3 * rate / (_SPREADS_IN_A_SYMBOL * widest)
            text += f". A single carrier suits it up to {most_kbd:.0f} kBd"
        status = warning_if(_SPREADS_IN_A_PREFIX * widest > waveform.prefix)
        advice = _longer_prefix(setup, waveform, (_SPREADS_IN_A_PREFIX + 1) * widest)
        yield Finding(NETWORK, "waveform", status, text, str(advice))


def explain(case: Case) -> Iterator[Diagnosis]:
    """With OFDM, the budget's timing is the sum of the echoes and the leakage."""
    if not (case.loss and (share := case.led_by("timing"))):
        return
    loss, waveform, half_db = case.loss, case.setup.frame.waveform, case.part_db("timing") / 2
    if isinstance(waveform, Ofdm) and loss.echoes_db >= half_db:
        remedy = _longer_prefix(case.setup, waveform, 2 * waveform.prefix)
        yield Diagnosis("echoes beyond the prefix", case.share(loss.echoes_db), remedy)
    elif loss.leakage_db >= half_db:
        remedy = Remedy(by_hand="Give all radios one 10 MHz reference, or widen frame.spacing.")
        yield Diagnosis("leakage between subcarriers", case.share(loss.leakage_db), remedy)
    else:
        yield Diagnosis("timing", share, _longer_symbols(case))


def _longer_prefix(setup: Setup, waveform: Ofdm, ticks: float) -> Remedy:
    longer = min(math.ceil(ticks), waveform.fft_size // 4)
    changes = {"frame.prefix": str(longer)} if longer > waveform.prefix else {}
    by_hand = "A narrower frame.spacing allows a longer prefix. `testbed doctor` gives the delays."
    return Remedy(setup.reframed(changes), "Each OFDM symbol then takes longer.", by_hand)


def _longer_symbols(case: Case) -> Remedy:
    """Echoes disturb by the square of the symbol rate. Aim at a quarter of the loss in decibels."""
    frame, loss_db = case.setup.frame, case.part_db("timing")
    before = frame.waveform.samples_per_symbol
    factor = math.sqrt((from_db(loss_db) - 1) / (from_db(loss_db / 4) - 1))
    after = min(math.ceil(before * factor), _MOST_SAMPLES_PER_SYMBOL)
    changes = {"frame.samples_per_symbol": str(after)} if after > before else {}
    pause = least_pause(max(MARGIN_SYMBOLS, math.ceil(frame.margin / after)) * after)
    least = {"margin": MARGIN_SYMBOLS * after, "gap": pause, "guard": pause}
    changes |= {f"frame.{key}": str(n) for key, n in least.items() if getattr(frame, key) < n}
    price = f"The symbol rate, and so the data rate, falls to {before / after:.0%}."
    by_hand = "With frame.waveform: ofdm, a wide band keeps its rate among echoes."
    return Remedy(case.setup.reframed(changes), price, by_hand)
