"""`--send FILE`: a run whose frames carry a file, until every destination has it."""

import hashlib
import os
from pathlib import Path

from controller.errors import RunError, writing_to
from controller.record.tables import PieceRow
from controller.traffic.file import Transfer
from testbed.config.load import Config
from testbed.errors import InputError
from testbed.experiments.executor import Executor
from testbed.experiments.sweep import PlainRun
from testbed.records import Run

_SENT, _RECEIVED = "sent", "received"
_STANDARD_INPUT = Path("-")
_MAX_FILE_BYTES = 8 << 20  # a packet's header counts up to 16 MiB
_MAX_COPIES_BYTES = 512 << 20


class FileRun(PlainRun):
    def __init__(self, config: Config, path: Path | None, earlier: Run | None) -> None:
        """Without a `path` it goes on with the `earlier` part's file. Raises `InputError`."""
        before = earlier.about.get("sent_file", {}) if earlier else {}
        if earlier and before:
            path = path or _kept_file(earlier.folder, Path(before["name"]).name)
        assert path is not None
        self._names = [node.name for node in config.network.destinations]
        name = before.get("name", "stdin" if path == _STANDARD_INPUT else path)
        self._name, self._data = Path(name).name, _read(path, config)
        sha256 = hashlib.sha256(self._data).hexdigest()
        if earlier and before.get("sha256") != sha256:
            raise InputError(f"--send: {earlier.name} did not send {path}. Start a new run.")
        self._transfer = Transfer(self._data, self._names, config.file.transfer.most_sendings)
        if earlier:
            self._transfer.resume(earlier.deliveries(), _pieces(earlier, self._data))
        self._was_whole = self._transfer.is_over
        super().__init__(config, earlier, self._transfer)
        self.about = {"sent_file": {"name": self._name, "bytes": len(self._data), "sha256": sha256}}

    def perform(self, executor: Executor) -> None:
        _save(executor.folder / _SENT / self._name, self._data)
        try:
            super().perform(executor)
        finally:
            for destination, data in self._transfer.copies().items():
                _save(executor.folder / _RECEIVED / destination / self._name, data)

    def require_results(self) -> None:
        whole = self._transfer.copies()
        if lacking := [name for name in self._names if name not in whole]:
            raise RunError(
                f"{', '.join(lacking)}: {self._name} did not arrive whole",
                "Go on with --resume, or start anew with more power or a more robust format.",
            )
        if not self._was_whole:
            super().require_results()


def _read(path: Path, config: Config) -> bytes:
    """Return all of a file or a pipe, or raise `InputError`."""
    most = min(_MAX_FILE_BYTES, _MAX_COPIES_BYTES // len(config.network.destinations))
    try:
        with os.fdopen(os.dup(0), "rb") if path == _STANDARD_INPUT else path.open("rb") as file:
            if file.isatty():
                raise InputError(f"--send: {path} is a terminal. Give a file, or a pipe.")
            data = file.read(most + 1)
    except OSError as error:
        raise InputError(f"--send: cannot read {path}: {error.strerror}") from error
    if not path.name.isprintable():
        raise InputError(f"--send: the name {path.name!r} is not printable UTF-8. Rename the file.")
    if not data:
        raise InputError(f"--send: {path} is empty")
    if len(data) > most:
        raise InputError(f"--send: {path} is larger than the limit of {most:,} bytes")
    return data


def _kept_file(folder: Path, name: str) -> Path:
    for copy in (folder / _SENT / name, *folder.glob(f"{_RECEIVED}/*/*")):
        if copy.is_file():
            return copy
    raise InputError(f"--resume: {folder} has no copy of {name}. Give that file with --send.")


def _pieces(run: Run, data: bytes) -> list[PieceRow]:
    """A copy with the file's digest is the file. Before format 5, no pieces were stored."""
    sha256 = run.about["sent_file"]["sha256"]
    whole = [each.destination for each in run.deliveries() if each.sha256 == sha256]
    others = (row for row in run.rows(PieceRow) if row.destination not in whole)
    return [*(PieceRow(name, 0, data) for name in whole), *others]


def _save(path: Path, data: bytes | bytearray) -> None:
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
