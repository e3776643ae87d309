from types import SimpleNamespace

import pytest

from controller.results import Outcome
from nodes.messages import Report, Scanned
from testbed.doctor.pace import check_pace
from tests.signals import FRAME

GAP_LEAVES_MS = 1e-3 * (FRAME.gap - 2 * FRAME.margin)


def findings(name, turnarounds_ms, slacks_ms):
    settings = SimpleNamespace(
        frame=FRAME, sample_rate=1_000_000, relays=[SimpleNamespace(name="relay")]
    )
    network = SimpleNamespace(settings=settings, radios={name: SimpleNamespace(real_time=True)})
    reports = [
        Report(0, Scanned(1.0, 1e-3 * turnaround_ms), None, 0.0, slack_s=1e-3 * slack_ms)
        for turnaround_ms, slack_ms in zip(turnarounds_ms, slacks_ms, strict=True)
    ]
    scans = [Outcome(0, {name: report}, {}, {}) for report in reports]
    return {finding.check: finding for finding in check_pace(network, scans)}


def test_the_least_slack_is_given_for_both_gap_and_guard():
    found = findings("relay", [2, 3, 5], [40, 7.5, 30])
    assert {finding.status for finding in found.values()} == {"ok"}
    assert f"{GAP_LEAVES_MS - 5:+.1f} ms of slack" in found["turnaround"].text
    assert "30.0 ms before the guard ends, and 7.5 ms at worst" in found["guard"].text


@pytest.mark.parametrize(("name", "status"), [("relay", "failed"), ("destination", "ok")])
def test_only_a_relay_must_turn_round_within_the_gap(name, status):
    assert findings(name, [GAP_LEAVES_MS + 1], [10])["turnaround"].status == status


def test_cycles_that_are_queued_at_the_last_moment_ask_for_a_longer_lead():
    guard = findings("relay", [2, 2, 2], [0.4, 30, 30])["guard"]
    assert (guard.status, "controller.lead" in guard.advice) == ("warning", True)
