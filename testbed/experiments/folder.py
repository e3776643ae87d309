"""A run's folder. An earlier run is never written over."""

import errno
import fcntl
import itertools
import json
import logging
import os
import platform
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil
import yaml

from controller import record
from controller.errors import writing_to
from nodes import __version__
from nodes.phy.frame import FrameFormat
from testbed.air import truth
from testbed.config.document import as_yaml
from testbed.config.load import Config
from testbed.config.stored import CHANNELS, SCHEMES
from testbed.errors import InputError, blaming
from testbed.experiments.launcher import LOG_FILE
from testbed.records import open_run
from testbed.records.reader import RESOLVED_CONFIG
from testbed.records.status import LOCK
from testbed.schemes import SchemeFile, UserScheme

log = logging.getLogger(__name__)

_ATTEMPT = ".starting"  # lists what a run has claimed, until its first round is stored
_NETWORKED = re.compile(
    r"(fuse\.)?(nfs\d?|cifs|smb3|smbfs|afs|afpfs|9p|sshfs|rclone|s3fs|gvfsd-fuse|webdav|davfs"
    r"|ceph|ceph-fuse|glusterfs|lustre|gpfs|beegfs)"
)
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
def new_run_folder(
    config: Config, out: Path | None, *, launch: bool, results: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a held folder with the resolved config and the user's files, or raise `InputError`.

    The caller will write `results` there. Until it calls `mark_started`, the folder holds only an
    attempt, which the next one replaces.
    """
    files = {Path(RESOLVED_CONFIG): config.resolved.encode(), **kept_files(config)}
    launched = [LOG_FILE, truth.FOLDER] if launch else []
    entries = [record.FILE, *results, *map(str, files), *launched]
    folder = claim_folder(out, ())
    with held(folder):
        with writing_to(folder):
            _clear_attempt(folder)
            claim_folder(folder, entries)
            (folder / _ATTEMPT).write_text(json.dumps(entries))
            for place, content in files.items():
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                (folder / place).write_bytes(content)
        yield folder


def store_lengths(folder: Path, frame: FrameFormat) -> None:
    """Put the gap and the guard that were fitted to the hosts into the resolved config."""
    with writing_to(folder):
        tree = yaml.safe_load((folder / RESOLVED_CONFIG).read_bytes())
        tree["frame"] |= {"gap": frame.gap, "guard": frame.guard}
        (folder / RESOLVED_CONFIG).write_text(as_yaml(tree), encoding="utf-8")


def mark_started(folder: Path) -> None:
    """From now on the folder holds a run, and is never written over."""
    with suppress(OSError):
        (folder / _ATTEMPT).unlink()


def _clear_attempt(folder: Path) -> None:
    """Remove what an attempt that never came to its first round has written, and nothing else."""
    try:
        entries = json.loads((folder / _ATTEMPT).read_bytes())
    except (FileNotFoundError, ValueError):
        return
    with suppress(InputError):
        if open_run(folder).last_round:  # it was killed just after storing that round
            return
    for entry in (*entries, f"{record.FILE}-wal", f"{record.FILE}-shm"):
        if folder.resolve() not in (path := folder / entry).resolve().parents:
            continue
        if entry == truth.FOLDER and path.is_dir():
            shutil.rmtree(path)
        path.unlink(missing_ok=True)


@contextmanager
def held(folder: Path) -> Iterator[Path]:
    """Hold the run's lock, or raise `InputError`. It ends with this process, however that ends."""
    if kind := network_file_system(folder, psutil.disk_partitions(all=True)):
        log.warning(
            "%s is on a network file system (%s), where a stall delays the rounds and a reader on "
            "another host can damage the record. Use a local disk, and copy the run afterwards.",
            *(folder, kind),
        )
    with blaming(f"cannot write to {folder}"):
        lock = (folder / LOCK).open("ab")
    with lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # which forked children do not inherit
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):  # otherwise, there are no locks here
                raise InputError(f"{folder} is still being run. End that run first.") from error
        yield folder


def network_file_system(folder: Path, mounts: Sequence[Any]) -> str | None:
    """Return the type of the file system that holds `folder`, if that is reached by a network."""
    holding = [
        each for each in reversed(mounts) if folder.resolve().is_relative_to(each.mountpoint)
    ]
    mount = max(holding, key=lambda each: len(each.mountpoint), default=None)
    return mount.fstype if mount and _NETWORKED.fullmatch(mount.fstype) else None


def scheme_sources(config: Config) -> list[SchemeFile]:
    schemes = config.schemes.values()
    return [each.source for each in schemes if isinstance(each, UserScheme) and each.source]


def kept_files(config: Config) -> dict[Path, bytes]:
    """Return the user's files that a run needs, by their place in its folder."""
    files: dict[Path, bytes] = {}
    sources = scheme_sources(config)
    for source in sources:
        place = Path(SCHEMES, source.path.name)
        if files.get(place, source.code) != source.code:  # another file of the same name
            place = place.with_stem(f"{place.stem}-{len(files) + 1}")
        files[place] = source.code
    for source in sources:
        files = {SCHEMES / place: code for place, code in source.imports.items()} | files
    if file := config.channel_file:
        with blaming(f"cannot read {file}"):
            files[Path(CHANNELS, file.name)] = file.read_bytes()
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
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    while True:
        with suppress(FileExistsError):
            (folder := Path("runs", next(names))).mkdir()
            return folder
