"""What the doctor's checks and a run's advice say: findings, diagnoses and their remedies.

This needs only `nodes`, so that a node's own Python can check its host.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from nodes.errors import AdvisedError, listed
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


@dataclass(frozen=True)
class Remedy:
    changes: Mapping[str, str] = field(default_factory=dict)
    """Config keys and new values for all of them, as `--set` takes them. None is in force yet."""
    price: str = ""
    """What the changes give up."""
    by_hand: str = ""
    """The steps that no setting can take."""
    lower_snr_db: float | None = None
    """The SNR to expect, if the changes lower it."""

    def __str__(self) -> str:
        settings = ", ".join(f"{key}={value}" for key, value in self.changes.items())
        parts = [f"Set {settings}.", self.price] if settings else []
        return " ".join(filter(None, [*parts, self.by_hand]))


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    evidence: str
    remedy: Remedy
    cost_db: float = 0.0
    """The whole loss where it is largest. Infinite for a gap in the measurements."""

    def __str__(self) -> str:
        lead = "Largest cause" if 0 < self.cost_db < math.inf else "Cause"
        return f"{lead}: {self.cause}, {self.evidence}. {self.remedy}"


class Threshold(NamedTuple):
    warning: float
    failure: float = math.inf

    def status(self, value: float) -> Status:
        return "failed" if value >= self.failure else warning_if(value > self.warning)


def named(nodes: Iterable[str]) -> str:
    return listed(list(nodes), most=3)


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
