"""Whether a run can be continued, and from where."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import yaml

from controller import record
from testbed.air import truth
from testbed.config.load import Config, load_config
from testbed.errors import InputError
from testbed.records.reader import RESOLVED_CONFIG
from testbed.running.folder import scheme_sources
from testbed.running.remarks import NO_REMARKS, Remarks

# These say how long a run lasts and how its processes meet. They change nothing that is measured.
_MAY_DIFFER = {
    ("rounds",),
    *(("controller", key) for key in ("address", "keys", "insecure")),
    *(("controller", f"{wait}_timeout") for wait in ("join", "open", "reply")),
    *(("simulation", key) for key in ("address", "insecure", "patience")),
}


@dataclass(frozen=True)
class _Past:
    rounds: int
    seed: int
    remarks: Remarks
    resolved: dict[str, Any]


def resumed_config(
    run: Path, path: Path | None, overrides: Iterable[str], *, seed: int | None, rounds: int | None
) -> Config:
    """Return the config that continues `run`, by default its own, or raise `InputError`."""
    past = _read(run)
    config = load_config(
        path or run / RESOLVED_CONFIG,
        overrides,
        seed=past.seed if seed is None else seed,
        rounds=rounds,
        after_round=past.rounds,
    )
    difference = _difference(past.resolved, yaml.safe_load(config.resolved), ())
    for place, code in scheme_sources(config.schemes.values()).items():
        if (run / place).is_file() and (run / place).read_bytes() != code:
            difference = difference or f"another {place.name}, which is kept in {run / place}"
    if config.air and not truth.agrees(run, config.air.channels):
        difference = difference or "other simulated channels"
    if difference:
        raise InputError(f"--resume: {run} was run with {difference}. Undo that, or start anew.")
    return config


def all_remarks(run: Path, new: Remarks) -> Remarks:
    """Return a run's tags and note with `new` ones added, or raise `InputError` at a clash."""
    old = _read(run).remarks
    for key, value in new.tags.items():
        if old.tags.get(key, value) != value:
            raise InputError(f"--tag {key}={value}: {run} has {key}={old.tags[key]} already")
    added = "" if new.note in old.note else new.note
    return Remarks({**old.tags, **new.tags}, "\n".join(filter(None, [old.note, added])))


def _read(run: Path) -> _Past:
    file = run / record.FILE
    if not file.is_file():
        raise InputError(f"--resume: {run} holds no {record.FILE}. Give a run's folder.")
    try:
        resolved = yaml.safe_load((run / RESOLVED_CONFIG).read_bytes())
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode=rw", uri=True)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version != record.FORMAT_VERSION:
                raise ValueError(f"its format is {version}, and not {record.FORMAT_VERSION}")
            about = {k: msgspec.json.decode(v) for k, v in database.execute("SELECT * FROM about")}
            (rounds,) = database.execute("SELECT coalesce(max(round), 0) FROM rounds").fetchone()
        remarks = Remarks(about.get("tags", NO_REMARKS.tags), about.get("note", ""))
        return _Past(rounds, about["seed"], remarks, dict(resolved))
    except (OSError, sqlite3.Error, yaml.YAMLError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"--resume: {run} cannot be read: {error}. Start anew.") from error


def _difference(old: Any, new: Any, key: tuple[str, ...]) -> str | None:
    """Describe the first setting that differs. The order of nodes counts, as it orders arrays."""
    if key in _MAY_DIFFER:
        return None
    if key in (("network", "relays"), ("network", "destinations")) and list(old) != list(new):
        old, new = list(old), list(new)
    if isinstance(old, dict) and isinstance(new, dict):
        found = (_difference(old.get(name), new.get(name), (*key, name)) for name in old | new)
        return next(filter(None, found), None)
    return None if old == new else f"{'.'.join(key)}: {old!s:.200}, and now has {new!s:.200}"
