"""Whether runs may be averaged: they should share a set-up, and be separate draws."""

import zipfile
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import yaml

from nodes.decibels import finite_db
from testbed.analysis.origin import SIMULATED, radio_models
from testbed.records import Run


def pooling_warnings(runs: Mapping[str, Run], by: str = "") -> list[str]:
    """Return a sentence for each way in which the mean of these runs, by name, would mislead.

    Runs that differ in the tag that they are grouped `by` are not averaged, and may differ.
    """
    groups: dict[str | None, dict[str, Run]] = defaultdict(dict)
    for name, run in runs.items():
        groups[run.tags.get(by)][name] = run
    return [text for group in groups.values() for text in _differences(group)] + [
        f"The simulated links of {name} did not change with its {key}."
        for name, run in runs.items()
        for key in run.about.get("ignored_steps", ())
    ]


def _differences(runs: Mapping[str, Run]) -> list[str]:
    set_ups = {name: set_up(run) for name, run in runs.items()}
    warnings = []
    for aspect in dict.fromkeys(aspect for each in set_ups.values() for aspect in each):
        found = {each[aspect]: name for name, each in reversed(set_ups.items()) if aspect in each}
        if len(found) > 1:
            *_, (one, first), (other, second) = sorted(found.items(), key=lambda pair: pair[1])
            if aspect == "frame":
                one, other = _settings_not_in(other, one), _settings_not_in(one, other)
            warnings.append(
                f"The runs differ in their {aspect}: {first} has {one}, and {second} has {other}."
            )
    draws = defaultdict(list)
    for name, run in runs.items():
        draws[_simulated_draw(run)].append(name)
    return warnings + [
        f"{', '.join(names)} are the same simulated draw, so the intervals across the runs are too "
        "narrow. Give each its own --seed or channel file."
        for draw, names in draws.items()
        if draw and len(names) > 1
    ]


def _settings_not_in(others: str, settings: str) -> str:
    return ", ".join(each for each in settings.split(", ") if each not in others.split(", "))


def set_up(run: Run) -> dict[str, str]:
    """Return what should be alike in runs that are averaged, as far as the run tells."""
    about, found = run.about, {}
    found["nodes"] = f"{len(run.relays)} relays, {len(run.destinations)} destinations"
    found["band"] = f"{about['sample_rate'] / 1e6:g} MS/s"
    if carrier_hz := about.get("frequency_hz"):
        found["band"] += f" at {carrier_hz / 1e6:g} MHz"
    if clocks := _clocks(run):
        found["clocks"] = " and ".join(sorted(clocks))
    if shape := about.get("frame"):
        found["frame"] = ", ".join(f"{key} {value}" for key, value in shape.items())
    if frame := next(run.frames(), None):
        modulation = "auto" if run.adapts_modulation else frame.modulation
        found["modulation"] = "a sweep" if "modulation" in frame.sweep else modulation
        found["code rate"] = "a sweep" if "code_rate" in frame.sweep else run.code_rate
        total = f"{finite_db(frame.limits.total or 0):.4g}" if frame.limits.total else "no limit in"
        total = "a sweep in" if "power.total" in frame.sweep else total
        found["power"] = f"{total} {about['power_unit']}"
    return found


def _clocks(run: Run) -> set[str]:
    """Return the nodes' clock sources, from the config beside the record if it can be read."""
    try:
        config: Any = yaml.safe_load(run.config or "")
        network, usual = config["network"], config["radio"]["clock"]
        radios = [network["source"], *network["relays"].values(), *network["destinations"].values()]
        return {str(radio.get("clock", usual)) for radio in radios}
    except (yaml.YAMLError, TypeError, KeyError, AttributeError):
        return set()


def _simulated_draw(run: Run) -> Hashable:
    """Return the channels that the air saved, or else the seed. `None` on real radios."""
    if SIMULATED not in radio_models(run):
        return None
    try:
        with np.load(run.folder / "air" / "channels.npz") as saved:
            return tuple(saved[name].tobytes() for name in "fgd")
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return run.about.get("seed"), len(run.relays), len(run.destinations)
