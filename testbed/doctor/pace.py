"""Whether each node's host keeps up with the frame."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from controller.agents.states import GONE
from controller.network import Network
from controller.pacing import gap_for, turnarounds_s
from controller.results import Outcome, Sounding
from controller.settings import NetworkSettings
from nodes.messages import Failure
from nodes.transceiver import MirroredError
from testbed.doctor.listening import reports_of
from testbed.findings import Finding, Threshold, from_failure, warning_if

_SHARE = Threshold(0.15, 0.5)  # of the cycles; any host has a rare hiccup
_LEAST_SLACK_S = 0.001  # assumed, for a command's way to the radio


def check_pace(
    network: Network, scans: Sequence[Outcome], soundings: Sequence[Sounding] = ()
) -> Iterator[Finding]:
    """Check each node's slack in gap and guard, and how many of its cycles were spoilt."""
    for name, radio in network.radios.items():
        reports = reports_of(name, [*scans, *soundings])
        if seconds := turnarounds_s(scans, name):
            yield _check_turnaround(name, seconds, network.settings, radio.real_time)
        if slacks_s := [report.slack_s for report in reports if report.slack_s is not None]:
            yield _check_guard(name, slacks_s)
        faults = [outcome.failures[name] for outcome in scans if name in outcome.failures]
        if seconds or faults:
            faults += [s.failures.get(name, GONE) for s in soundings if name not in s.reports]
            faults = [each for each in faults if each.kind != MirroredError.kind]  # checked apart
            yield _check_streaming(name, faults, len(reports) + len(faults))


def usual_and_worst(seconds: Sequence[float]) -> str:
    return f"{1e3 * np.median(seconds):.1f} ms, and {1e3 * max(seconds):.1f} ms at worst"


def _check_turnaround(
    name: str, seconds: Sequence[float], settings: NetworkSettings, real_time: bool
) -> Finding:
    frame, rate, text = settings.frame, settings.sample_rate, usual_and_worst(seconds)
    if not real_time:
        return Finding(name, "turnaround", "ok", f"{text}; the simulated air waits for it")
    if name not in {relay.name for relay in settings.relays}:
        return Finding(name, "turnaround", "ok", f"{text}, from the radio and back")
    allowed = (frame.second_window(0) - frame.first_window(0) - frame.window) / rate
    text += f", of the {1e3 * allowed:.1f} ms that the gap leaves"
    text += f": {1e3 * (allowed - max(seconds)):+.1f} ms of slack"
    if (status := _SHARE.status(float(np.mean(np.greater(seconds, allowed))))) != "ok":
        text = f"its host is too slow: {text}"
    enough_ms = math.ceil(1e3 * gap_for(max(seconds), settings) / rate)
    advice = f"Set frame.gap to {enough_ms} ms or more, or give this host less to do."
    return Finding(name, "turnaround", status, text, advice)


def _check_guard(name: str, slacks_s: Sequence[float]) -> Finding:
    """A cycle that was queued after its start is a fault, and counts under streaming."""
    text = (
        f"its next cycle is with the radio {1e3 * np.median(slacks_s):.1f} ms before the guard "
        f"ends, and {1e3 * min(slacks_s):.1f} ms at worst"
    )
    status = warning_if(np.mean(np.less(slacks_s, _LEAST_SLACK_S)) > _SHARE.warning)
    advice = "Lengthen controller.lead, or give this host less to do."
    return Finding(name, "guard", status, text, advice)


def _check_streaming(name: str, faults: Sequence[Failure], cycles: int) -> Finding:
    text, status = f"{len(faults)} of {cycles} cycles spoilt", _SHARE.status(len(faults) / cycles)
    if status == "ok":
        return Finding(name, "streaming", status, text)
    counts = Counter(fault.kind for fault in faults)
    finding = from_failure(name, "streaming", max(faults, key=lambda f: counts[f.kind]), status)
    finding.text = f"{text}, as when {finding.text}"
    return finding
