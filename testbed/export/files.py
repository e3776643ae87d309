"""Writing results so that nothing is lost, and no text becomes a spreadsheet's formula."""

import csv
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from testbed.analysis import Estimate
from testbed.errors import InputError
from testbed.text import printable

_FORMULA = re.compile(r"\s*[=+\-@]")
_POWER = re.compile(r"[+-][\d.]+ ?dB(m|W|FS)")
_END = re.compile("_(low|high)")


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


def row_of(record: object, header: Iterable[str], others: Mapping[str, object]) -> list[object]:
    """A column is one of `others`, or else the field of its name.

    With `_low` or `_high` in its name, it is that end of an `Estimate`.
    """

    def cell(name: str) -> object:
        field, end = getattr(record, _END.sub("", name)), _END.search(name)
        return getattr(field, end[1] if end else "value") if isinstance(field, Estimate) else field

    return [others[name] if name in others else cell(name) for name in header]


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
