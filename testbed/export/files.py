"""Writing results so that nothing is lost, and no text becomes a spreadsheet's formula."""

import csv
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.errors import InputError
from testbed.text import printable

_FORMULA = re.compile(r"\s*[=+\-@]")
_POWER = re.compile(r"[+-][\d.]+ ?dB(m|W|FS)")


def require_replaceable(path: Path, kind: str, is_ours: Callable[[Path], bool]) -> None:
    """Raise `InputError` unless `path` is free, empty, or an earlier `kind`."""
    with _writing(path):
        if path.exists() and not (path.is_file() and (not path.stat().st_size or is_ours(path))):
            raise InputError(
                f"{path} exists, and is no earlier {kind}. Move it, or choose another."
            )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` only once it is whole."""
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}-{target.name}")
    with _writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(target)
        finally:
            if draft.exists():
                draft.unlink()


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Numbers keep all their digits, and one that is not finite is an empty cell."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return value if math.isfinite(value) else ""
    if value and isinstance(value, str):
        text = value if value.isprintable() else printable(value)
        return f"'{text}" if _FORMULA.match(text) and not _POWER.fullmatch(text) else text
    return value


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from error
