"""The doctor's results as JSON, and the files that it saves. See docs/doctor.md."""

import csv
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from controller.errors import RunError
from testbed.doctor.findings import Finding, worst_status
from testbed.doctor.host import HostReport

if TYPE_CHECKING:
    from testbed.doctor.checkup import Checkup

FINDINGS = "findings.json"
SPECTRA = "spectra.csv"
FIGURE = "spectra.png"
_FORMAT_VERSION = 1


def host_json(report: HostReport) -> bytes:
    return as_json(report.findings, found=report.radios)


def checkup_json(checkup: "Checkup") -> bytes:
    links = [
        {"from": sender, "to": receiver, "snr_db": snr_db}
        for (sender, receiver), snr_db in checkup.link_snrs_db.items()
    ]
    return as_json(checkup.findings, links=links, radios=checkup.radios, events=checkup.events)


def save(folder: Path, findings_json: bytes, checkup: "Checkup | None" = None) -> None:
    """Write the findings, and the spectra of a checkup that has any."""
    try:
        (folder / FINDINGS).write_bytes(msgspec.json.format(findings_json) + b"\n")
        if checkup and checkup.spectra:
            _save_spectra(folder, checkup)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror}") from error


def _save_spectra(folder: Path, checkup: "Checkup") -> None:
    from testbed.doctor.receivers import bin_frequencies_hz, decibels
    from testbed.doctor.spectra import spectra_figure

    settings, frequencies = checkup.settings, bin_frequencies_hz(checkup.settings)
    names = [node.name for node in settings.nodes if node.name in checkup.spectra]
    spectra = {name: decibels(checkup.spectra[name]) for name in names}
    with (folder / SPECTRA).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["node", "frequency_hz", "power_dbfs"])
        for name, powers in spectra.items():
            table.writerows((name, *row) for row in zip(frequencies, powers, strict=True))
    troubled = {f.subject for f in checkup.findings if f.status != "ok"}
    figure = spectra_figure(frequencies, spectra, settings.band_hz, troubled)
    figure.savefig(folder / FIGURE, dpi=120)


def as_json(findings: Sequence[Finding], **rest: object) -> bytes:
    head = {"format": _FORMAT_VERSION, "time": time.time(), "status": worst_status(findings)}
    return msgspec.json.encode({**head, "findings": findings, **rest})
