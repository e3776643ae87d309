"""What any form of the doctor gives, as text and as JSON. A node's own Python can run this too."""

import itertools
import shutil
import textwrap
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from testbed.findings import NETWORK, Finding, worst_status
from testbed.text import printable

FINDINGS = "findings.json"
MOST_SUBJECTS = 24
"""Of more nodes than this, only those in trouble are shown."""

_FORMAT_VERSION = 1
_MARKS = {"ok": "ok", "warning": "WARNING", "failed": "FAILED"}


@dataclass
class Checkup:
    findings: list[Finding] = field(default_factory=list)
    details: dict[str, object] = field(default_factory=dict)
    """The further keys of `FINDINGS`. See docs/doctor.md."""
    table: list[str] = field(default_factory=list)
    """Lines to print between the findings and what to do about them."""
    ending: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    """The files to save beside `FINDINGS`, by name."""

    @property
    def exit_status(self) -> int:
        return int(worst_status(self.findings) == "failed")

    def json(self) -> bytes:
        status = worst_status(self.findings)
        head = {"format": _FORMAT_VERSION, "time": time.time(), "status": status}
        return msgspec.json.encode({**head, "findings": self.findings, **self.details})

    def save(self, folder: Path) -> None:
        (folder / FINDINGS).write_bytes(msgspec.json.format(self.json()) + b"\n")
        for name, content in self.files.items():
            (folder / name).write_bytes(content)

    def text(self) -> str:
        return printable("\n".join([*self._all(), *self.table, *self._verdict(), *self.ending]))

    def _all(self) -> Iterator[str]:
        subjects = list(dict.fromkeys(finding.subject for finding in self.findings))
        if (nodes := len({*subjects} - {NETWORK})) > MOST_SUBJECTS:
            yield f"Of {nodes} nodes, only what is wrong is shown."
            subjects = [subject for subject in subjects if subject == NETWORK]
        for subject in subjects:
            yield subject
            for finding in (finding for finding in self.findings if finding.subject == subject):
                yield from _wrap(f"  {_MARKS[finding.status]:8}{finding.check:18}", finding.text)

    def _verdict(self) -> Iterator[str]:
        """Yield what is wrong and what to do, with the failures last, where they stay in sight."""
        for status, finding in itertools.product(("warning", "failed"), self.findings):
            if finding.status == status:
                yield ""
                yield from _wrap(f"{_MARKS[status]:8}", f"{finding.subject}: {finding.text}.")
                yield from _wrap(" " * 8, finding.advice)
        count = Counter(finding.status for finding in self.findings)
        counts = {"failed": count["failed"], "with a warning": count["warning"]}
        troubles = ", ".join(f"{number} {what}" for what, number in counts.items() if number)
        yield from ["", f"{len(self.findings)} checks: {troubles or 'nothing is wrong'}."]


def _wrap(head: str, text: str) -> list[str]:
    width = max(shutil.get_terminal_size((1000, 0)).columns, 60)
    return textwrap.wrap(
        text, width, initial_indent=head, subsequent_indent=" " * len(head), break_on_hyphens=False
    )
