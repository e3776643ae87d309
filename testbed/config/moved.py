"""Finding the files that a run's resolved config names, after its folder was moved or copied.

A file that is no longer where the config says is looked for around the run, as when a whole
project has moved. Failing that, the copy in the run's folder stands in.
"""

import filecmp
import logging
import os
from pathlib import Path
from typing import Any

from nodes.plugins import allow_imports_from
from testbed.air import truth
from testbed.config.document import Document, read_document
from testbed.config.earlier import earlier_defaults, fill_in
from testbed.records.reader import RESOLVED_CONFIG

log = logging.getLogger(__name__)

SCHEMES = "schemes"
CHANNELS = "channels"

_LEVELS_ABOVE = 2  # as from project/runs/first to project


def read_config(path: Path) -> Document:
    """Return a config. If it is a run's own, its paths lead to where the files are now."""
    document = read_document(path)
    if path.name == RESOLVED_CONFIG:
        fill_in(document.tree, earlier_defaults(document))
        run, tree = path.resolve().parent, document.tree
        _find_schemes(run, _inside(tree, "beamforming").get("schemes"))
        controller, channel = _inside(tree, "controller"), _inside(tree, "simulation", "channel")
        if (keys := _lost(controller.get("keys"))) and (found := _around(run, keys)):
            controller["keys"] = _instead(keys, found)
        if (file := _lost(channel.get("path"))) and (found := _channels(run, file, channel)):
            channel["path"] = _instead(file, found)
    return document


def _channels(run: Path, file: Path, channel: dict[str, Any]) -> Path | None:
    if channel.get("model") == "replay":
        return _around(run, file)
    copies = run / CHANNELS / file.name, run / truth.FOLDER / truth.CHANNELS
    return next(filter(os.path.isfile, copies), None) or _around(run, file)


def _find_schemes(run: Path, entries: object) -> None:
    copies: dict[str, Path] = {}  # by the file's place in the config
    for entry in entries if isinstance(entries, list) else ():
        name = str(_inside(entry).get("name"))
        place, _, attribute = name.rpartition(":")
        if not place.endswith(".py"):
            if place:
                allow_imports_from(run / SCHEMES)
            continue
        if place not in copies:
            copy = run / SCHEMES / Path(place).name
            numbered = copy.with_stem(f"{copy.stem}-{len(set(copies.values())) + 1}")
            copies[place] = numbered if copy in copies.values() and numbered.exists() else copy
        if (file := _lost(place)) and os.access(copy := copies[place], os.R_OK):
            original = _around(run, file)  # beside which lie any files that it reads
            same = original and filecmp.cmp(original, copy, shallow=False)
            entry["name"] = f"{_instead(file, original if original and same else copy)}:{attribute}"


def _inside(tree: object, *key: str) -> dict[str, Any]:
    for part in key:
        tree = tree.get(part) if isinstance(tree, dict) else None
    return tree if isinstance(tree, dict) else {}


def _lost(text: object) -> Path | None:
    """Return the absolute path that `text` gives, if nothing can be read there."""
    path = Path(str(text))
    return path if path.is_absolute() and not os.access(path, os.R_OK) else None


def _around(run: Path, lost: Path) -> Path | None:
    """Return the user's own file or folder near `run` whose path ends most like `lost`."""
    for first in range(1, len(lost.parts)):
        for folder in run.parents[:_LEVELS_ABOVE]:
            found = folder.joinpath(*lost.parts[first:])
            if os.access(found, os.R_OK) and found.stat().st_uid == os.getuid() and found != run:
                return found
    return None


def _instead(lost: Path, found: Path) -> str:
    log.info("%s is gone, so %s is used", lost, found)
    return str(found)
