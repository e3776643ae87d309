"""A study's folder keeps each result as it arrives, so that an interrupted study can go on.

The journal's first line says which study it belongs to, and each other line is one trial's result.
"""

import contextlib
import fcntl
import hashlib
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import msgspec

from testbed.errors import InputError, blaming
from testbed.experiments.folder import claim_folder, software_versions
from testbed.studies.ageing import Ageing
from testbed.studies.plan import Study
from testbed.studies.trial import TrialResult

FILE = "journal.jsonl"
FORMAT = 2

_FLOAT = re.compile(r"\d+\.\d+(e[+-]\d+)?")  # machines may differ in its last digit
_OUTPUTS = ("results.csv", "summary.csv", "summary.tex", "timings.csv")


class _Header(msgspec.Struct):
    format: int
    identity: dict[str, str]
    software: dict[str, str]


class Journal:
    def __init__(self, file: BinaryIO, results: dict[tuple[int, int], TrialResult]) -> None:
        self._file = file
        self.results = results
        """By point and draw."""

    def add(self, result: TrialResult) -> None:
        self._file.write(msgspec.json.encode(result) + b"\n")
        self._file.flush()
        self.results[result.point, result.draw] = result


@contextlib.contextmanager
def open_journal(folder: Path, study: Study) -> Iterator[Journal]:
    """Begin or resume `study`. Raise `InputError` if `folder` holds anything else's results."""
    path = folder / FILE
    claim_folder(folder, () if path.is_file() else _OUTPUTS)
    with blaming(f"--out: cannot write to {path}"):
        file = path.open("a+b")
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--out: another study is running in {folder}") from None
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        results = _read(path, lines, study) if len(lines) > 1 else {}
        if results:
            file.truncate(file.tell() - len(torn))
        else:
            file.truncate(0)
            header = _Header(FORMAT, _identity(study, FORMAT), software_versions())
            file.write(msgspec.json.encode(header) + b"\n")
        yield Journal(file, results)


def _read(path: Path, lines: list[bytes], study: Study) -> dict[tuple[int, int], TrialResult]:
    advice = "Choose a new --out, or remove that folder."
    try:
        theirs = msgspec.json.decode(lines[0], type=_Header)
        if theirs.format > FORMAT:
            raise InputError(f"{path} has format {theirs.format}, and not {FORMAT}. {advice}")
        for part, digest in _identity(study, theirs.format).items():
            if theirs.identity.get(part) != digest:
                raise InputError(
                    f"{path.parent} holds a study that differs in its {part}. {advice}"
                )
        if theirs.format == 1 and (changed := _changed_since(path, study)):
            raise InputError(f"{changed} has changed since {path} was written. {advice}")
        results = [msgspec.json.decode(line, type=TrialResult) for line in lines[1:]]
    except msgspec.DecodeError as error:
        raise InputError(f"{path} is damaged: {error}. {advice}") from error
    return {(result.point, result.draw): result for result in results}


def _identity(study: Study, version: int) -> dict[str, str]:
    """Return digests of all that decides a trial's result. The number of draws does not."""
    scenario = []
    for point in study.points:
        channels = (version > 1 and point.draws.given) or point.draws.identity()
        scenario.append([channels, point.direct_links, point.limits_of(1)])
        if point.ageing != Ageing():
            scenario[-1].append(point.ageing)
    sources = [method.source for method in study.methods]
    parts = {
        "seed": study.seed,
        "scenario or sweep": scenario,
        "schemes": [(method.name, method.parameters) for method in study.methods],
        "schemes' code": [source and source.code for source in sources],
        "version of relay-testbed": software_versions()["relay-testbed"],
    }
    texts = {name: json.dumps(part, sort_keys=True, default=repr) for name, part in parts.items()}
    if version > 1:
        rounded = _FLOAT.sub(lambda n: f"{float(n[0]):.9g}", texts["scenario or sweep"])
        texts["scenario or sweep"] = rounded
        for place, code in _imports(study).items():
            texts[f"schemes' file {place}"] = repr(code)
    return {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()}


def _imports(study: Study) -> dict[Path, bytes]:
    sources = filter(None, (method.source for method in study.methods))
    return {place: code for source in sources for place, code in source.imports.items()}


def _changed_since(journal: Path, study: Study) -> str:
    """Return what has changed, among the things that a journal of format 1 has no digest of."""
    if any(method.name == "decode-forward" for method in study.methods):
        return "The scheme decode-forward"
    for file in (Path(root, place) for place in _imports(study) for root in sys.path):
        if file.is_file() and file.stat().st_mtime > journal.stat().st_mtime:
            return str(file)
    return ""
