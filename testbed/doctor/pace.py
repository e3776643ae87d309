"""Whether each node's host keeps up with the frame."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from controller.agents.states import GONE
from controller.network import Network
from controller.results import Sounding
from controller.settings import NetworkSettings
from nodes.messages import Failure
from testbed.doctor.findings import Finding, Status, from_failure
from testbed.doctor.scan import Scans, answers

_WARNING_SHARE = 0.15  # of the cycles; any host has a rare hiccup
_FAILING_SHARE = 0.5
_LEAST_SLACK_S = 0.001  # assumed, for a command's way to the radio


def check_pace(
    network: Network, scans: Scans, soundings: Sequence[Sounding] = ()
) -> Iterator[Finding]:
    """Check each node's slack in gap and guard, and how many of its cycles were spoilt."""
    for name, radio in network.radios.items():
        if seconds := [scanned.turnaround_s for _, scanned in answers(scans, name)]:
            yield _check_turnaround(name, seconds, network.settings, radio.real_time)
        reports = [s.reports.get(name) for s in scans] + [s.reports.get(name) for s in soundings]
        if slacks_s := [r.slack_s for r in reports if r and r.slack_s is not None]:
            yield _check_guard(name, slacks_s)
        faults = [outcome.failures[name] for outcome in scans if name in outcome.failures]
        if seconds or faults:
            cycles = len(seconds) + len(faults) + len(soundings)
            faults += [s.failures.get(name, GONE) for s in soundings if name not in s.reports]
            yield _check_streaming(name, faults, cycles)


def _check_turnaround(
    name: str, seconds: Sequence[float], settings: NetworkSettings, real_time: bool
) -> Finding:
    frame, rate = settings.frame, settings.sample_rate
    allowed = (frame.second_window(0) - frame.first_window(0) - frame.window) / rate
    text = f"{1e3 * np.median(seconds):.1f} ms, and {1e3 * max(seconds):.1f} ms at worst"
    if not real_time:
        return Finding(name, "turnaround", "ok", f"{text}; the simulated air waits for it")
    if name not in {relay.name for relay in settings.relays}:
        return Finding(name, "turnaround", "ok", f"{text}, from the radio and back")
    text += f", of the {1e3 * allowed:.1f} ms that the gap leaves"
    text += f": {1e3 * (allowed - max(seconds)):+.1f} ms of slack"
    status = _status(sum(each > allowed for each in seconds) / len(seconds))
    if status == "ok":
        return Finding(name, "turnaround", status, text)
    enough_ms = math.ceil(1e3 * (1.5 * max(seconds) + frame.gap / rate - allowed))
    advice = f"Set frame.gap to {enough_ms} ms or more, or give this host less to do."
    return Finding(name, "turnaround", status, f"its host is too slow: {text}", advice)


def _check_guard(name: str, slacks_s: Sequence[float]) -> Finding:
    """A cycle that was queued after its start is a fault, and counts under streaming."""
    text = (
        f"its next cycle is with the radio {1e3 * np.median(slacks_s):.1f} ms before the guard "
        f"ends, and {1e3 * min(slacks_s):.1f} ms at worst"
    )
    if _status(float(np.mean(np.less(slacks_s, _LEAST_SLACK_S)))) == "ok":
        return Finding(name, "guard", "ok", text)
    advice = "Lengthen controller.lead, or give this host less to do."
    return Finding(name, "guard", "warning", text, advice)


def _check_streaming(name: str, faults: Sequence[Failure], cycles: int) -> Finding:
    text, status = f"{len(faults)} of {cycles} cycles spoilt", _status(len(faults) / cycles)
    if status == "ok":
        return Finding(name, "streaming", status, text)
    counts = Counter(fault.kind for fault in faults)
    usual = max(faults, key=lambda fault: counts[fault.kind])
    return from_failure(
        name, "streaming", replace(usual, cause=f"{text}, as when {usual.cause}"), status
    )


def _status(share: float) -> Status:
    return "failed" if share >= _FAILING_SHARE else "warning" if share > _WARNING_SHARE else "ok"
