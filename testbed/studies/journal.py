"""A study's folder keeps each result as it arrives, so that an interrupted study can go on.

The journal's first line says which study it belongs to, and each other line is one trial's result.
"""

import contextlib
import fcntl
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from testbed.errors import InputError
from testbed.experiments.folder import claim_folder, software_versions
from testbed.studies.ageing import Ageing
from testbed.studies.plan import Study
from testbed.studies.trial import Result

FILE = "journal.jsonl"
FORMAT = 1

_OUTPUTS = ("results.csv", "summary.csv", "summary.tex", "timings.csv")


class _Header(msgspec.Struct):
    format: int
    identity: dict[str, str]
    software: dict[str, str]


class Journal:
    def __init__(self, file: BinaryIO, results: dict[tuple[int, int], Result]) -> None:
        self._file = file
        self.results = results
        """By point and draw."""

    def add(self, result: Result) -> None:
        self._file.write(msgspec.json.encode(result) + b"\n")
        self._file.flush()
        self.results[result.point, result.draw] = result


@contextlib.contextmanager
def open_journal(folder: Path, study: Study) -> Iterator[Journal]:
    """Begin or resume `study`. Raise `InputError` if `folder` holds anything else's results."""
    path = folder / FILE
    claim_folder(folder, () if path.is_file() else _OUTPUTS)
    try:
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"--out: cannot write to {path}: {error.strerror}") from error
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--out: another study is running in {folder}") from None
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        header = _Header(FORMAT, _identity(study), software_versions())
        results = _read(path, lines, header) if len(lines) > 1 else {}
        if results:
            file.truncate(file.tell() - len(torn))
        else:
            file.truncate(0)
            file.write(msgspec.json.encode(header) + b"\n")
        yield Journal(file, results)


def _read(path: Path, lines: list[bytes], ours: _Header) -> dict[tuple[int, int], Result]:
    advice = "Choose a new --out, or remove that folder."
    try:
        theirs = msgspec.json.decode(lines[0], type=_Header)
        if theirs.format != FORMAT:
            raise InputError(f"{path} has format {theirs.format}, and not {FORMAT}. {advice}")
        for part, digest in ours.identity.items():
            if theirs.identity.get(part) != digest:
                raise InputError(
                    f"{path.parent} holds a study that differs in its {part}. {advice}"
                )
        results = [msgspec.json.decode(line, type=Result) for line in lines[1:]]
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged: {error}. {advice}") from error
    return {(result.point, result.draw): result for result in results}


def _identity(study: Study) -> dict[str, str]:
    """Return digests of all that decides a trial's result. The number of draws does not."""
    parts = {
        "seed": study.seed,
        "scenario or sweep": [
            [point.draws.identity(), point.direct_links, point.limits]
            + [point.ageing] * (point.ageing != Ageing())  # older folders have none
            for point in study.points
        ],
        "schemes": [(method.name, method.parameters) for method in study.methods],
        "schemes' code": [method.source and method.source.code for method in study.methods],
        "version of relay-testbed": software_versions()["relay-testbed"],
    }
    return {
        name: hashlib.sha256(json.dumps(part, sort_keys=True, default=repr).encode()).hexdigest()
        for name, part in parts.items()
    }
