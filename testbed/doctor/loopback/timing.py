"""Measuring how fast a radio and its host are: late bursts, turnaround and the shortest cycle."""

import math
import statistics
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from controller.settings import NetworkSettings
from nodes.arrays import Samples
from nodes.phy.burst import BLOCK
from nodes.phy.frame import FrameFormat
from nodes.radios.base import Queued, Radio
from testbed.config.frame import FEWEST_BY_DEFAULT, PIPELINE_SHARE, guard_holding, least_parts
from testbed.doctor.loopback.bench import Bench
from testbed.doctor.loopback.cable import EARLY, SPOILT, Cable
from testbed.doctor.loopback.probes import Probes
from testbed.doctor.pace import usual_and_worst
from testbed.findings import Finding, Status, warning_if

NEW_FRAME = "Take the `frame` keys below."

_TRIAL_CYCLES = 100
_MOST_SPOILT = 2  # of the cycles in a trial, and of the bursts at one lead
_LEADS_S = 0.064 / 2 ** np.arange(9)
_BURSTS_AT_A_LEAD = 8
_SHORT, _PARTS = 1024, 4  # a burst's ticks, and the parts that must each be heard
_TURNAROUNDS = 20
_AHEAD_S = 0.1  # how far ahead a trial's first window lies
_GROWTH = 1.4  # of the gap, from one trial to the next
_LONGEST_GAP_S = 0.25


@dataclass(frozen=True)
class Lead:
    """The bursts that were handed to the radio `seconds` before their tick."""

    seconds: float
    sent: int
    late: int
    unreported: int
    """Of the late ones, those that the radio confirmed though they were not heard whole."""


@dataclass(frozen=True)
class GapTrial:
    gap: int
    cycles: int
    spoilt: int


@dataclass(frozen=True)
class HostPace:
    """In virtual time there are no leads and no trials."""

    leads: list[Lead]
    least_lead_s: float | None
    turnarounds_s: list[float]
    """From a window's last tick until the host has made the burst that forwards it."""
    trials: list[GapTrial]
    frame: FrameFormat | None
    """The shortest frame that held."""


def least_frame(network: NetworkSettings, delay: float) -> FrameFormat:
    """Return the shortest useful frame of this network, whose margin holds `delay`."""
    frame = network.frame
    unit, block = math.ceil(frame.waveform.samples_per_symbol), 2 * frame.waveform.ticks(BLOCK)
    margin = max(frame.margin, math.ceil((delay + 1) / PIPELINE_SHARE / unit) * unit)
    transmitters, free_running = len(network.transmitters), bool(network.free_running)
    least = least_parts(frame.waveform, margin, network.sample_rate, transmitters, free_running)
    pilots = max(network.csi.pilots or 0, FEWEST_BY_DEFAULT * BLOCK)
    groups = max(least["groups"][0] // block, math.ceil(pilots / (BLOCK * frame.subcarriers)))
    frame = replace(frame, groups=groups, sounding_groups=min(frame.sounding_groups, groups))
    guard = max(least["guard"][0], guard_holding(frame.short.burst, margin))
    return replace(frame, gap=least["gap"][0], guard=guard, margin=margin)


def measure_timing(
    cable: Cable, probes: Probes, delay: float, least: FrameFormat, work: Callable[[], float]
) -> HostPace:
    """`work` does a relay's work on a burst of the frame `least`, and returns its seconds."""
    radio, rate = cable.radio, cable.radio.info.sample_rate
    real_time, burst = radio.info.real_time, probes.tone(least.window + least.short.window)
    leads = _try_leads(cable, probes.tone(_SHORT), EARLY + round(delay)) if real_time else []
    lead_s = min((lead.seconds for lead in leads if lead.late <= _MOST_SPOILT), default=None)
    turnarounds_s = [_way_back_s(radio, least.window) + work() for _ in range(_TURNAROUNDS)]
    needed_s = statistics.median(turnarounds_s) + (lead_s or 0.0)
    frame = replace(least, gap=max(least.gap, math.ceil(needed_s * rate) + 2 * least.margin))
    unhurried = frame.gap
    while frame.gap < unhurried + frame.noise.window:  # which grows with the gap
        frame = replace(frame, gap=unhurried + frame.noise.window)
    trials, held = [], not real_time
    while not held and frame.gap <= _LONGEST_GAP_S * rate:
        trials.append(_run_trial(radio, frame, burst, work))
        if not (held := trials[-1].spoilt <= _MOST_SPOILT):
            frame = replace(frame, gap=math.ceil(_GROWTH * frame.gap))
    return HostPace(leads, lead_s, turnarounds_s, trials, frame if held else None)


def check_timing(bench: Bench, pace: HostPace) -> Iterator[Finding]:
    text = f"{usual_and_worst(pace.turnarounds_s)}, from a window's end to a relay's answer"
    yield Finding(bench.node.name, "turnaround", "ok", text)
    yield Finding(bench.node.name, "late bursts", *_late_bursts(pace))
    yield Finding(bench.node.name, "cycle", *_cycle(bench.network, pace))


def _late_bursts(pace: HostPace) -> tuple[Status, str, str]:
    if not pace.leads:
        return "ok", "none, since the simulated air waits for this host", ""
    if unreported := sum(lead.unreported for lead in pace.leads):
        text = f"the radio confirmed {unreported} bursts that were not heard whole"
        return "failed", text, "A run would take them for sent. Report this, with the saved file."
    if pace.least_lead_s is None:
        text = f"they are late even when handed over {1e3 * pace.leads[0].seconds:g} ms ahead"
        return "failed", text, "Give this host less to do, and check the radio's USB or Ethernet."
    late = sum(lead.late for lead in pace.leads)
    text = f"a burst must be handed over {1e3 * pace.least_lead_s:g} ms ahead"
    return "ok", f"{text}. The radio reported each of {late} late ones", ""


def _cycle(network: NetworkSettings, pace: HostPace) -> tuple[Status, str, str]:
    if not (frame := pace.frame):
        return "failed", "no cycle holds, even with a long gap", "Give this host less to do."
    ms = 1e3 / network.sample_rate
    text = f"a cycle of {frame.cycle * ms:.1f} ms, with a gap of {frame.gap * ms:.1f} ms"
    if not pace.trials:
        return "ok", f"{text}, would hold this host's work. Only real time can try it", ""
    text += f", held in {_TRIAL_CYCLES - pace.trials[-1].spoilt} of {_TRIAL_CYCLES} cycles"
    if "gap" in network.timing.auto_lengths:
        return "ok", f"{text}. A run fits its own gap to its hosts", ""
    text += f". The config's gap is {network.frame.gap * ms:.1f} ms"
    return warning_if(frame.gap > network.frame.gap), text, NEW_FRAME


def _try_leads(cable: Cable, burst: Samples, start: int) -> list[Lead]:
    """Halve the lead until bursts are late, and compare what the radio says with what is heard."""

    def powers(window: Samples) -> Samples:
        parts = window[start : start + burst.size].reshape(_PARTS, -1)
        return np.asarray(np.mean(np.abs(parts) ** 2, axis=1))

    whole, leads = powers(cable.loop(burst).samples), []
    for seconds in _LEADS_S.tolist():
        sent = late = unreported = 0
        while sent < _BURSTS_AT_A_LEAD and late <= _MOST_SPOILT:
            looped = cable.loop(burst, seconds)
            heard = bool(np.all(powers(looped.samples) > whole / 2))
            sent += 1
            late += not (heard and looped.confirmed)
            unreported += looped.confirmed and not heard
        leads.append(Lead(seconds, sent, late, unreported))
        if late > _MOST_SPOILT:
            break
    return leads


def _way_back_s(radio: Radio, count: int) -> float:
    """Return how long after its last tick a window is with the host, or is known to be spoilt."""
    if not radio.info.real_time:
        return 0.0
    rate = radio.info.sample_rate
    at = radio.now() + round(_AHEAD_S / 4 * rate)
    with suppress(*SPOILT):
        radio.queue_window(count, at).result()
    return max(radio.now() - at - count, 0) / rate


def _run_trial(
    radio: Radio, frame: FrameFormat, burst: Samples, work: Callable[[], float]
) -> GapTrial:
    """Go through cycles as a relay does, queueing ahead, until too many are spoilt."""
    origin = radio.now() + round(_AHEAD_S * radio.info.sample_rate)
    count, held = frame.window + frame.noise.window, 0
    sending: Queued[None] | None = None
    for cycle in range(_TRIAL_CYCLES + 1):  # the last one only confirms the burst before it
        window = None
        with suppress(*SPOILT):
            window = radio.queue_window(count, origin + frame.first_window(cycle))
        with suppress(*SPOILT):
            if sending:
                sending.result()
                radio.check_reference()
                held += 1
        sending, is_over = None, cycle == _TRIAL_CYCLES or cycle - held > _MOST_SPOILT
        with suppress(*SPOILT):
            if window:
                window.result()
            if window and not is_over:
                work()
                sending = radio.queue_burst(burst, origin + frame.second_window(cycle))
        if is_over:
            break
    return GapTrial(frame.gap, cycle, cycle - held)
