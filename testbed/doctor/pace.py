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


def check_pace(
    network: Network, scans: Scans, soundings: Sequence[Sounding] = ()
) -> Iterator[Finding]:
    """Check each node's turnaround, and how many of its cycles were spoilt."""
    for name, radio in network.radios.items():
        if seconds := [scanned.turnaround_s for _, scanned in answers(scans, name)]:
            yield _check_turnaround(name, seconds, network.settings, radio.real_time)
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
    text += f", of the {1e3 * allowed:.1f} ms that the gap leaves"
    status = _status(sum(each > allowed for each in seconds) / len(seconds))
    if status == "ok":
        return Finding(name, "turnaround", status, text)
    enough_ms = math.ceil(1e3 * (1.5 * max(seconds) + frame.gap / rate - allowed))
    advice = f"Set frame.gap to {enough_ms} ms or more, or give this host less to do."
    return Finding(name, "turnaround", status, f"its host is too slow: {text}", advice)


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
