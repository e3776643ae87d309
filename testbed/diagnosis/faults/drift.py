"""Phases that move between a sounding and its frame: oscillators' noise, and motion."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from nodes.arrays import Reals, Samples, phase_only
from nodes.decibels import from_db, to_db
from nodes.messages import SourceLink
from nodes.phy.burst import BLOCK
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from testbed.config.frame import FEWEST_BY_DEFAULT, least_pause
from testbed.diagnosis.cases import Case
from testbed.diagnosis.faults.loudness import WEAKEST_DB
from testbed.diagnosis.setup import Setup
from testbed.findings import NETWORK, Diagnosis, Finding, Remedy, Threshold

THRESHOLD_DEG = Threshold(15.0, 30.0)
"""For any rms error in phase. A beam keeps exp(−σ²) of its power: these cost 0.3 and 1.2 dB."""

_SHORTEST_S = 4e-3  # of a pause or a burst, which leaves room for a free-running node's search


def phase_wander(gains: Samples, symbols: int) -> Reals:
    """Return each transmitter's rms phase in radians, (K,); infinite if it cannot be measured.

    `gains` is (soundings, M, K), scaled so that |gain|² is an SNR, and estimated from `symbols`.
    Only differences count, since a destination's own phase is arbitrary. Each pair of transmitters
    is compared at the destination that hears both best, and the estimates' noise is taken out.
    A transmitter is judged by its steadiest pair, so that one bad radio does not accuse the rest.
    """
    snr = np.mean(np.abs(gains) ** 2, axis=0)
    wander = np.full(gains.shape[2], np.inf)
    for one, other in zip(*np.triu_indices(wander.size, 1), strict=True):
        pair = [one, other]
        best = snr[:, pair].min(axis=1).argmax()
        if snr[best, pair].min() < from_db(WEAKEST_DB):
            continue
        turns = phase_only(gains[:, best, one] * gains[:, best, other].conj())
        variance = np.var(np.angle(turns * turns.mean().conj()), ddof=1)
        noise = np.sum(1 / snr[best, pair]) / (2 * symbols)
        wander[pair] = np.minimum(wander[pair], math.sqrt(max(variance - noise, 0)))
    return wander


def beam_loss_db(variances: list[float]) -> float:
    """Return the mean loss of equal relays with these phase errors, beside one that has none.

    The one stands for the source's own signal in slots 3 and 4.
    """
    coherent = [1.0, *(math.exp(-variance / 2) for variance in variances)]
    power = sum(coherent) ** 2 + sum(1 - each**2 for each in coherent)
    return -to_db(power / len(coherent) ** 2)


def remedy(setup: Setup) -> Remedy:
    """Shorten the gap, across which phases stray, and the weights' age, in which links move."""
    config, frame, rate, changes = setup.config, setup.frame, setup.config.radio.sample_rate, {}
    pause = max(round(_SHORTEST_S * rate), 2 * least_pause(frame.margin))
    # The gap also holds the noise window, and the guard the short sounding.
    for key, held in {"gap": frame.waveform.ticks(BLOCK), "guard": frame.short.burst}.items():
        if getattr(frame, key) > 1.5 * (pause + held):
            changes[f"frame.{key}"] = f"{1e3 * (pause + held) / rate:.3g} ms"
    if config.controller.lead_cycles:
        changes["controller.lead_cycles"] = "0"
    prices = ["The hosts then have less time: `testbed doctor` says whether they keep up."]
    pilots = config.csi.pilots or SYMBOLS_FOR_A_CODE * len(setup.transmitters)
    groups = math.ceil(frame.groups * max(_SHORTEST_S * rate / frame.burst, 0.5))
    if FEWEST_BY_DEFAULT <= groups < frame.groups and groups * BLOCK >= pilots:
        changes["frame.groups"] = str(groups)
        prices.append("A frame holds fewer bits.")
    price = " ".join(prices) if changes else ""
    if not setup.surveying:
        off = (key for key in ("averaging", "prediction") if not getattr(config.csi, key))
        changes |= {f"csi.{key}": "true" for key in off}
    shared = setup.shares_a_reference
    clocks = "check the reference's cables" if shared else "give all radios one 10 MHz reference"
    by_hand = f"Keep the room still, let the radios warm up, and {clocks}."
    return Remedy(setup.reframed(changes), price, by_hand)


def check_gap(setup: Setup, links: Mapping[str, SourceLink]) -> Iterator[Finding]:
    """Check how well each receiver predicts the source's phase. Only a relay must."""
    relays = {name: links[name].phase_variance for name in setup.transmitters if name in links}
    advice = f"{remedy(setup)} If its link from the source is weak, raise the source's power."
    for name, link in links.items():
        degrees = math.degrees(math.sqrt(link.phase_variance))
        text = f"{degrees:.1f}° rms against the source, which it hears {link.cfo_hz:+z.1f} Hz off"
        status = THRESHOLD_DEG.status(degrees) if name in relays else "ok"
        yield Finding(name, "phase in the gap", status, text, advice)
    if relays:
        text = f"expect the beam to lose up to {beam_loss_db([*relays.values()]):.2f} dB on average"
        yield Finding(NETWORK, "phase in the gap", "ok", text)


def explain(case: Case) -> Iterator[Diagnosis]:
    if case.loss and (seen := case.led_by("drift")):
        if case.loss.drifter is not None:
            seen += f", most of it from {case.setup.transmitters[case.loss.drifter]}"
        yield Diagnosis("drift", seen, remedy(case.setup))


def explain_swing(case: Case) -> Iterator[Diagnosis]:
    if case.swing_db:
        seen = f"a frame's SNR strays {case.swing_db:.1f} dB rms from its prediction {case.where}"
        seen += ": gains and losses cancel in the mean"
        yield Diagnosis("fading", seen, remedy(case.setup))
