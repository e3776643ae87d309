"""What a check found. This needs only `nodes`, so that a node's own Python can check its host."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from nodes.errors import AdvisedError
from nodes.messages import Failure

Status = Literal["ok", "warning", "failed"]

NETWORK = "(network)"
"""The subject of what concerns no single node. No node can have this name."""


@dataclass
class Finding:
    """The outcome of one check on one subject: a node, the network, a USB port or the host."""

    subject: str
    check: str
    status: Status
    text: str
    """What was seen."""
    advice: str = ""
    """The next step. A check that passed keeps none."""

    def __post_init__(self) -> None:
        if self.status == "ok":
            self.advice = ""


class Threshold(NamedTuple):
    warning: float
    failure: float = math.inf

    def status(self, value: float) -> Status:
        return "failed" if value >= self.failure else warning_if(value > self.warning)


def warning_if(condition: object) -> Status:
    return "warning" if condition else "ok"


def from_failure(
    subject: str, check: str, failure: AdvisedError | Failure, status: Status = "failed"
) -> Finding:
    advice = failure.advice or "See its log, and try again."
    return Finding(subject, check, status, failure.cause, advice)


def worst_status(findings: Iterable[Finding]) -> Status:
    statuses: list[Status] = ["ok", *(finding.status for finding in findings)]
    return max(statuses, key=get_args(Status).index)
