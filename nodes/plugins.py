"""Loading a user's code from this host: by an installed package's entry point, or from a file."""

import contextlib
import hashlib
import importlib
import sys
import traceback
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType


def installed(group: str) -> list[str]:
    """Return the names of this host's entry points in `group`, without loading any."""
    return sorted(entry_points(group=group).names)


def load_installed(group: str, name: str) -> object:
    """Return what one of `installed` names, or raise `ValueError`."""
    entry = entry_points(group=group)[name]
    with users_code(f"importing {entry.value}"):
        return entry.load()


def run_file(path: Path, code: bytes) -> ModuleType:
    """Return a new module with the `code` of a file, or raise `ValueError`."""
    module = ModuleType(f"file_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    allow_imports_from(path.parent)
    with users_code(f"loading {path.name}"):
        exec(compile(code, path, "exec"), vars(module))
    return module


def read_code(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from error


def allow_imports_from(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that a user's file hides no library
    importlib.invalidate_caches()


@contextlib.contextmanager
def users_code(doing: str) -> Iterator[None]:
    """Turn whatever it raises into a `ValueError` that says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        is_ours = last.filename == __file__ or last.filename.startswith("<")
        where = "" if is_ours else f" ({Path(last.filename).name}, line {last.lineno})"
        raise ValueError(f"{doing} raised {type(error).__name__}: {error}{where}") from error
