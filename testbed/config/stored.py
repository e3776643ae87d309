"""What a config takes from a stored run, to go on with it, run it again or replay it.

A run keeps the defaults that it began with. Its folder may have moved: a file that is no longer
where its config says is looked for around the run, and failing that the run's own copy stands in.
"""

import filecmp
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nodes.phy.waveforms.ofdm import Ofdm
from nodes.plugins import allow_imports_from
from testbed.air import truth
from testbed.config.document import Document, read_document
from testbed.config.schema import ConfigFile
from testbed.records import open_run
from testbed.records.reader import RESOLVED_CONFIG

log = logging.getLogger(__name__)

SCHEMES = "schemes"
CHANNELS = "channels"

_LEVELS_ABOVE = 2  # as from project/runs/first to project
_BEFORE_LENGTHS_FOLLOWED_THE_SAMPLE_RATE = {
    "frame": {"groups": "64", "gap": "20480", "guard": "4944", "margin": "256"},
    "simulation": {
        "noise_bandwidth": "250 kHz",
        "tx_rx_walk": "none",
        "transient": "none",
        "gain_step": "none",
    },
}
_LENGTHS = "groups", "gap", "guard", "margin"
_LEFT_OPEN = dict.fromkeys(_LENGTHS, "auto") | {"rounds": "none"}
_FIXED = {
    "frame": _LENGTHS,
    "controller": ("lead_cycles",),
    "csi": ("most_bursts",),
    "survey": ("soundings",),
}


def read_config(path: Path) -> Document:
    """Return a config. If it is a run's own, its paths lead to where the files are now."""
    document = read_document(path)
    if path.name == RESOLVED_CONFIG:
        fill_in(document.tree, earlier_defaults(document))
        run = path.resolve().parent
        _find_schemes(run, document.section("beamforming").get("schemes"))
        controller = document.section("controller")
        if (keys := _lost(controller.get("keys"))) and (found := _around(run, keys)):
            controller["keys"] = _instead(keys, found)
        channel = document.section("simulation", "channel")
        if (file := _lost(channel.get("path"))) and (found := _channels(run, file, channel)):
            channel["path"] = _instead(file, found)
    return document


def earlier_defaults(resolved: Document) -> dict[str, Any]:
    """Return the defaults of the run that has this resolved config, where they are not today's."""
    defaults: dict[str, Any] = {}
    simulation = resolved.section("simulation")
    if simulation and "noise_bandwidth" not in simulation:
        defaults |= _BEFORE_LENGTHS_FOLLOWED_THE_SAMPLE_RATE
    match simulation:  # a map of Doppler shifts always had 128 sinusoids
        case {"channel": {"doppler": str(shift)} as channel} if shift != "0 Hz":
            sinusoids = {"channel": {"sinusoids": channel.get("sinusoids", "16")}}
            defaults["simulation"] = defaults.get("simulation", {}) | sinusoids
    if "code_rate" not in resolved.tree:
        defaults["code_rate"] = "none"
        if resolved.section("survey", "positions"):
            defaults["rounds"] = "4"
    return defaults


def fixed_within_a_run(resolved: Document) -> dict[str, Any]:
    """Return what a run keeps when it goes on, whatever the defaults and its hosts are by then."""
    fixed: dict[str, Any] = {
        name: {key: section[key] for key in keys if key in section}
        for name, keys in _FIXED.items()
        if (section := resolved.section(name))
    }
    if resolved.section("survey", "positions"):  # whose rounds are the frames at each position
        fixed["rounds"] = resolved.tree.get("rounds")
    return fixed


def fill_in(tree: dict[str, Any], defaults: Mapping[str, Any]) -> None:
    """Give these values to the keys that a config leaves out, or leaves open."""
    for key, default in defaults.items():
        if tree.get(key) in (None, _LEFT_OPEN.get(key)):
            tree[key] = {} if isinstance(default, dict) else default
        if isinstance(default, dict) and isinstance(tree[key], dict):
            fill_in(tree[key], default)


def adopt_replayed_run(path: Path, config: ConfigFile, document: Document) -> None:
    """Give a replay the nodes of the run at `path`, and its OFDM, unless it has its own."""
    with document.blaming(("simulation", "channel", "path")):
        run = open_run(path)
    recorded = {"relays": list(run.relays), "destinations": list(run.destinations)}
    given = {key: value for key, value in document.section("network").items() if value}
    document.tree["network"] = recorded | given
    waveform, rate = run.frame_format.waveform, run.about["sample_rate"]
    if isinstance(waveform, Ofdm) and "waveform" not in config.frame.model_fields_set:
        frame = {"waveform": "ofdm"}
        if "sample_rate" not in config.radio.model_fields_set:
            document.tree["radio"] = {"sample_rate": f"{rate} Hz"} | document.section("radio")
            frame["spacing"] = f"{rate / waveform.fft_size!r} Hz"
            frame |= {"subcarriers": str(waveform.subcarriers), "prefix": str(waveform.prefix)}
        document.tree["frame"] = frame | document.section("frame")


def _channels(run: Path, file: Path, channel: dict[str, Any]) -> Path | None:
    if channel.get("model") == "replay":
        return _around(run, file)
    copies = run / CHANNELS / file.name, run / truth.FOLDER / truth.CHANNELS
    return next(filter(os.path.isfile, copies), None) or _around(run, file)


def _find_schemes(run: Path, entries: object) -> None:
    copies: dict[str, Path] = {}  # by the file's place in the config
    for entry in entries if isinstance(entries, list) else ():
        name = str(entry.get("name")) if isinstance(entry, dict) else ""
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
