"""What a check found."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    """The outcome of one check on one subject: a node, a link, a radio or the host."""

    subject: str
    check: str
    status: Status
    text: str
    """What was seen."""
    advice: str = ""
    """The next step, for a warning or a failure."""
