"""A run's folder. An earlier run is never written over."""

import errno
import fcntl
import os
import platform
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib import metadata
from pathlib import Path

from controller.beamforming import Scheme
from nodes import __version__
from testbed.errors import InputError
from testbed.schemes import UserScheme

SCHEMES = "schemes"
LOCK = ".lock"

_LIBRARIES = ("clarabel", "cvxpy", "ecos", "msgspec", "numba", "numpy", "pyzmq", "scipy")


def claim_folder(out: Path | None, entries: Iterable[str]) -> Path:
    """Make and return `out`, or a new folder under `runs/`, in which `entries` do not exist."""
    try:
        if out is None:
            return _new_folder()
        out.mkdir(parents=True, exist_ok=True)
        if taken := [entry for entry in entries if (out / entry).exists()]:
            raise InputError(f"--out: {out} holds a run already ({taken[0]}). Choose a new folder.")
        if not os.access(out, os.W_OK):
            raise InputError(f"--out: {out} cannot be written to")
    except OSError as error:
        raise InputError(
            f"--out: cannot make the folder {error.filename}: {error.strerror}"
        ) from error
    return out


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Hold the run's lock, or raise `InputError`. It ends with this process, however that ends."""
    try:
        lock = (folder / LOCK).open("ab")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from error
    with lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # which forked children do not inherit
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # otherwise, there are no locks here
                raise InputError(f"{folder} is still being run. End that run first.") from error
        yield


def scheme_sources(schemes: Iterable[Scheme]) -> dict[Path, bytes]:
    """Return the code of users' schemes, by its place in a run's folder."""
    files: dict[Path, bytes] = {}
    for scheme in schemes:
        if isinstance(scheme, UserScheme) and (source := scheme.source):
            place = Path(SCHEMES, source.path.name)
            if files.get(place, source.code) != source.code:  # another file of the same name
                place = place.with_stem(f"{place.stem}-{len(files) + 1}")
            files[place] = source.code
    return files


def software_versions() -> dict[str, str]:
    versions = {"relay-testbed": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            versions[library] = "not installed"
    return versions


def _new_folder() -> Path:
    stamp = datetime.now().strftime("%Y-%m-%d-%H%M%S")
    Path("runs").mkdir(exist_ok=True)
    folder, number = Path("runs", stamp), 1
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
            folder = Path("runs", f"{stamp}-{number}")
        else:
            return folder
