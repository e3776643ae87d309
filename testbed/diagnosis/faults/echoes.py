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
from testbed.diagnosis.cases import Case, Rule
from testbed.diagnosis.observations import Ends
from testbed.diagnosis.remedy import Remedy, reframed
from testbed.diagnosis.setup import Setup
from testbed.findings import NETWORK, Finding, warning_if

_SPREADS_IN_A_PREFIX = 4.0
_SPREADS_IN_A_SYMBOL = 50.0  # of a single carrier, whose echoes are then some 30 dB down
_MOST_SAMPLES_PER_SYMBOL = 64


def longer_prefix(setup: Setup, spread: float | None = None) -> Remedy:
    """Make room for an rms delay `spread` in ticks, or where that is not known, twice the room."""
    waveform = setup.frame.waveform
    assert isinstance(waveform, Ofdm)
    wanted = 2 * waveform.prefix if spread is None else (_SPREADS_IN_A_PREFIX + 1) * spread
    longer = min(math.ceil(wanted), waveform.fft_size // 4)
    changes = {"frame.prefix": str(longer)} if longer > waveform.prefix else {}
    by_hand = "A narrower frame.spacing allows a longer prefix. `testbed doctor` gives the delays."
    return Remedy(reframed(setup, changes), "Each OFDM symbol then takes longer.", by_hand)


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
    seen: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for receiver, report in (pair for sounding in soundings for pair in sounding.reports.items()):
        if isinstance(report.result, SourceLink | SoundedLinks) and report.result.response:
            gains, variance, _ = report.result.response.arrays()
            for sender, row in zip(setup.transmitters, gains, strict=False):  # a relay has one
                if (sender, receiver) in good:
                    seen[receiver][sender].append(delay_spread(waveform, row, variance))
    spreads: list[float] = []
    for receiver, by_sender in seen.items():
        own = {sender: float(np.median(each)) for sender, each in by_sender.items()}
        text = ", ".join(f"{1e9 * own[sender] / rate:.0f} ns from {sender}" for sender in own)
        yield Finding(receiver, "delay spread", "ok", text)
        spreads += own.values()
    if spreads:
        widest = max(spreads)
        text = f"the widest delay spread is {1e9 * widest / rate:.0f} ns rms"
        text += f", and the prefix {1e6 * waveform.prefix / rate:.2g} us"
        if widest:
            most_kbd = 1e-3 * rate / (_SPREADS_IN_A_SYMBOL * widest)
            text += f". A single carrier suits it up to {most_kbd:.0f} kBd"
        status = warning_if(_SPREADS_IN_A_PREFIX * widest > waveform.prefix)
        yield Finding(NETWORK, "waveform", status, text, str(longer_prefix(setup, widest)))


def _most_of_the_timing(case: Case, part_db: float) -> str | None:
    leads = case.led_by("timing") and 2 * part_db >= case.part_db("timing")
    return case.share(part_db) if leads else None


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
    return Remedy(reframed(case.setup, changes), price, by_hand)


# With OFDM the timing is the sum of the first two. On a single carrier both are zero.
BEYOND_THE_PREFIX = Rule(
    "echoes beyond the prefix",
    lambda case: _most_of_the_timing(case, case.loss.echoes_db) if case.loss else None,
    lambda case: longer_prefix(case.setup),
)
LEAKAGE = Rule(
    "leakage between subcarriers",
    lambda case: _most_of_the_timing(case, case.loss.leakage_db) if case.loss else None,
    lambda _: Remedy(by_hand="Give all radios one 10 MHz reference, or widen frame.spacing."),
)
TIMING = Rule("timing", lambda case: case.led_by("timing"), _longer_symbols)
