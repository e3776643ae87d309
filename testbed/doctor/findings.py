"""What a check found."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from nodes.errors import AdvisedError
from nodes.messages import Failure

Status = Literal["ok", "warning", "failed"]

NETWORK = "(network)"
"""The subject of what concerns no single node. No node can have this name."""


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on one subject: a node, the network, a USB port or the host."""

    subject: str
    check: str
    status: Status
    text: str
    """What was seen."""
    advice: str = ""
    """The next step, for a warning or a failure."""


def from_failure(
    subject: str, check: str, failure: AdvisedError | Failure, status: Status = "failed"
) -> Finding:
    advice = failure.advice or "See its log, and try again."
    return Finding(subject, check, status, failure.cause, advice)


def worst_status(findings: Iterable[Finding]) -> Status:
    statuses: list[Status] = ["ok", *(finding.status for finding in findings)]
    return max(statuses, key=get_args(Status).index)
