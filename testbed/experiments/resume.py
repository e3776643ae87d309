"""Whether a run can be continued, and from where."""

import json
import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from controller import record
from nodes.transport.keys import write_keys
from testbed.air import truth
from testbed.config.document import as_yaml, read_document
from testbed.config.load import Config, load_config, with_defaults
from testbed.config.move import MoveConfig
from testbed.config.schema import ConfigFile
from testbed.config.stored import SCHEMES, earlier_defaults, fill_in, fixed_within_a_run
from testbed.errors import InputError
from testbed.experiments.folder import kept_files, scheme_sources
from testbed.experiments.remarks import Remarks
from testbed.records import Run, open_run
from testbed.records.reader import RESOLVED_CONFIG

# These say how long a run lasts and how its processes meet. They change nothing that is measured.
_MAY_DIFFER = {
    ("rounds",),
    ("beamforming", "timeout"),
    ("survey", "least_match"),
    *(("stream", key) for key in ("max_delay", "insecure")),
    *((section, key) for section in ("survey", "sweep") for key in MoveConfig.model_fields),
    *(("controller", key) for key in ("address", "keys", "insecure")),
    *(("controller", f"{wait}_timeout") for wait in ("join", "open", "reply")),
    *(("simulation", key) for key in ("address", "insecure", "patience")),
}
_IN_ORDER = ("network", "relays"), ("network", "destinations"), ("survey", "positions")


def resumed_config(
    run: Path,
    path: Path | None,
    overrides: Iterable[str],
    *,
    seed: int | None,
    rounds: int | None,
    processes: ExitStack | None = None,
    launch: bool = False,
) -> Config:
    """Return the config that continues `run`, by default its own, or raise `InputError`."""
    past = _open(run)
    if past.about.get("scripted"):
        raise InputError(f"--resume: a script made the rounds of {run}, so the loop cannot go on")
    own = read_document(run / RESOLVED_CONFIG)
    defaults = earlier_defaults(own)
    fill_in(own.tree, defaults)
    defaults |= fixed_within_a_run(own)
    if "sent_file" in past.about:  # whose default is auto, and was once the usual one
        defaults["modulation"] = own.tree.get("modulation")
    settings = ConfigFile.read(own)  # so that keys that are newer than the run get defaults
    keys = settings.controller.keys
    with tempfile.TemporaryDirectory() as spare:
        if launch and not path and keys and not os.access(keys, os.R_OK):
            write_keys(Path(spare))  # any will do: agents that are started here get new ones
            overrides = [f"controller.keys={json.dumps(spare)}", *overrides]
        config = load_config(
            path or run / RESOLVED_CONFIG,
            overrides,
            seed=past.about["seed"] if seed is None else seed,
            rounds=rounds,
            after_round=past.last_round,
            processes=processes,
            defaults=defaults,
        )
    before, now = map(_comparable, (as_yaml(with_defaults(settings)), config.resolved))
    difference = _difference(before, now, ())
    for place, content in kept_files(config).items():
        if (run / place).is_file() and (run / place).read_bytes() != content:
            difference = difference or f"another {place.name}, which is kept in {run / place}"
    kept = {file.read_bytes() for file in (run / SCHEMES).glob("*.py")}
    for source in scheme_sources(config):
        if kept and source.code not in kept:
            difference = difference or f"no scheme like {source.path}, but those in {run / SCHEMES}"
    if config.air and not truth.agrees(run, config.air.channels):
        difference = difference or "other simulated channels"
    if difference:
        raise InputError(f"--resume: {run} was run with {difference}. Undo that, or start anew.")
    earlier_s = past.select("SELECT coalesce(max(air_time_s), 0) FROM timings")[0][0]
    return replace(config, air=config.air and replace(config.air, earlier_s=earlier_s))


def all_remarks(run: Path, new: Remarks) -> Remarks:
    """Return a run's tags and note with `new` ones added, or raise `InputError` at a clash."""
    old = _open(run)
    for key, value in new.tags.items():
        if old.tags.get(key, value) != value:
            raise InputError(f"--tag {key}={value}: {run} has {key}={old.tags[key]} already")
    added = "" if new.note in old.note else new.note
    return Remarks({**old.tags, **new.tags}, "\n".join(filter(None, [old.note, added])))


def _open(run: Path) -> Run:
    if not os.access(run / record.FILE, os.F_OK):
        raise InputError(f"--resume: {run} holds no {record.FILE}. Give a run's folder.")
    return open_run(run)


def _comparable(resolved: str) -> Any:
    """Return a config's tree without the places of its files, whose contents are compared."""
    tree = yaml.safe_load(resolved)
    del tree["simulation"]["channel"]["path"]
    for entry in tree["beamforming"]["schemes"]:
        place, _, attribute = entry["name"].rpartition(":")
        if place.endswith(".py"):
            entry["name"] = f"{attribute} of a file"
    return tree


def _difference(old: Any, new: Any, key: tuple[str, ...]) -> str | None:
    """Describe the first setting that differs. The order of nodes counts, as it orders arrays."""
    if key in _MAY_DIFFER:
        return None
    if key in _IN_ORDER and list(old) != list(new):
        old, new = list(old), list(new)
    if isinstance(old, dict) and isinstance(new, dict):
        found = (_difference(old.get(name), new.get(name), (*key, name)) for name in old | new)
        return next(filter(None, found), None)
    return None if old == new else f"{'.'.join(key)}: {old!s:.200}, and now has {new!s:.200}"
