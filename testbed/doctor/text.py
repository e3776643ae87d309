"""The doctor's findings as plain text, which a node's own Python can print too."""

import itertools
import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from testbed.doctor.findings import Finding
from testbed.doctor.host import HostReport
from testbed.text import printable

if TYPE_CHECKING:
    from testbed.doctor.links import Link

_MARKS = {"ok": "ok", "warning": "WARNING", "failed": "FAILED"}
_MOST_SUBJECTS = 24  # of more, only those in trouble are shown
_MOST_COLUMNS = 8


def host_text(report: HostReport) -> str:
    radios = f"\nFor the config, under relays or destinations:\n\n{report.yaml}" * bool(report.yaml)
    lines = [*_all_findings(report.findings), *radios.splitlines(), *_verdict(report.findings)]
    return printable("\n".join(lines))


def network_text(findings: Sequence[Finding], snrs_db: Mapping["Link", float | None]) -> str:
    return printable(
        "\n".join([*_all_findings(findings), *_link_table(snrs_db), *_verdict(findings)])
    )


def _all_findings(findings: Sequence[Finding]) -> Iterator[str]:
    subjects = {finding.subject: None for finding in findings}
    if len(subjects) > _MOST_SUBJECTS:
        yield f"Of {len(subjects) - 1} nodes, only what is wrong is shown."
        subjects = {findings[-1].subject: None}
    for subject in subjects:
        yield subject
        for finding in (finding for finding in findings if finding.subject == subject):
            yield from _wrap(f"  {_MARKS[finding.status]:8}{finding.check:18}", finding.text)


def _link_table(snrs_db: Mapping["Link", float | None]) -> Iterator[str]:
    senders = list(dict.fromkeys(link.sender for link in snrs_db))
    receivers = list(dict.fromkeys(link.receiver for link in snrs_db))
    if not snrs_db or len(receivers) > _MOST_SUBJECTS:
        return
    cells = {(s, r): "unheard" if db is None else f"{db:.1f}" for (s, r), db in snrs_db.items()}
    first, width = max(map(len, receivers)) + 3, max(7, *map(len, senders)) + 2
    yield from ["", "The SNR of each link in dB, at the sounding power"]
    for start in range(0, len(senders), _MOST_COLUMNS):
        columns = senders[start : start + _MOST_COLUMNS]
        yield "  " + "from".rjust(first) + "".join(name.rjust(width) for name in columns)
        for receiver in receivers:
            row = "".join(cells.get((sender, receiver), "").rjust(width) for sender in columns)
            if row.strip():
                yield f"  {f'to {receiver}':{first}}{row}".rstrip()


def _verdict(findings: Sequence[Finding]) -> Iterator[str]:
    """Yield what is wrong and what to do, with the failures last, where they stay in sight."""
    for status, finding in itertools.product(("warning", "failed"), findings):
        if finding.status == status:
            yield ""
            yield from _wrap(f"{_MARKS[status]:8}", f"{finding.subject}: {finding.text}.")
            yield from _wrap(" " * 8, finding.advice)
    count = Counter(finding.status for finding in findings)
    troubles = [f"{count['failed']} failed"] * bool(count["failed"])
    troubles += [f"{count['warning']} with a warning"] * bool(count["warning"])
    yield from ["", f"{len(findings)} checks: {', '.join(troubles) or 'nothing is wrong'}."]


def _wrap(head: str, text: str) -> list[str]:
    width = max(shutil.get_terminal_size((1000, 0)).columns, 60)
    return textwrap.wrap(
        text, width, initial_indent=head, subsequent_indent=" " * len(head), break_on_hyphens=False
    )
