"""One entry in a list of schemes: its name, its label and its parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer

from controller.beamforming import Scheme
from nodes.phy.protocols import ENTRY_POINTS
from nodes.plugins import installed
from testbed.config import fields as f
from testbed.config.document import ConfigError, Quoted
from testbed.schemes import UserScheme, is_built_in

_WORDS = {"true": True, "false": False, "none": None}
_NOT_FINITE = {".inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}  # as YAML writes them


class SchemeConfig(f.Section):
    name: str
    label: str
    parameters: dict[str, Any]


def _scheme(given: Any) -> dict[str, Any]:
    """Accept `rank2`, `{rank2: {starts: 8}}` and `{name: rank2, starts: 8}`."""
    if isinstance(given, dict) and len(given) == 1 and "name" not in given:
        ((name, inner),) = given.items()
        if isinstance(inner or {}, dict):
            given = {"name": name, **(inner or {})}
    parameters = dict(given) if isinstance(given, dict) else {"name": given}
    name = parameters.pop("name", None)
    if not isinstance(name, str):
        raise ValueError("give a scheme as a name, or as a map like {name: rank2, starts: 8}")
    label = parameters.pop("label", name)
    # A built-in scheme has no parameter for which a number could be text.
    typed = _each(parameters, _guessed if is_built_in(name) else _guessed_unless_quoted)
    return {"name": name, "label": label, "parameters": typed}


def _written(entry: SchemeConfig) -> dict[str, Any]:
    """Return an entry with quotes around any text that would be read back as something else."""

    def marked(value: object) -> object:
        return Quoted(value) if isinstance(value, str) and _guessed(value) is not value else value

    return {"name": entry.name, "label": entry.label, **_each(entry.parameters, marked)}


def own_protocols(
    entries: Sequence[SchemeConfig], schemes: Mapping[str, Scheme]
) -> tuple[dict[str, str], tuple[Path, ...]]:
    """Return the version of each relay protocol in the schemes' modules, and the files to load.

    Agents on this host need no file of one that is named by its module and installed.
    """
    versions: dict[str, str] = {}
    files: dict[str, Path] = {}
    for index, entry in enumerate(entries):
        scheme = schemes[entry.label]
        if isinstance(scheme, UserScheme) and scheme.source and scheme.source.protocol:
            name, version = scheme.source.protocol
            if versions.setdefault(name, version) != version:
                problem = f"an earlier file has a relay protocol named {name} too. Rename one."
                raise ConfigError(("beamforming", "schemes", index), problem)
            if ".py:" in entry.name or name not in installed(ENTRY_POINTS):
                files[name] = scheme.source.path
    return versions, tuple(files.values())


def _each(value: Any, change: Callable[[object], object]) -> Any:
    if isinstance(value, dict):
        return {name: _each(inner, change) for name, inner in value.items()}
    return [_each(inner, change) for inner in value] if isinstance(value, list) else change(value)


def _guessed_unless_quoted(value: object) -> object:
    return str(value) if isinstance(value, Quoted) else _guessed(value)


def _guessed(value: object) -> object:
    """Return a value in the type that its text suggests."""
    for convert in (int, float, _WORDS.__getitem__, _NOT_FINITE.__getitem__):
        try:
            return convert(str(value).lower())
        except (ValueError, KeyError):
            continue
    return str(value) if isinstance(value, Quoted) else value


SchemeEntry = Annotated[SchemeConfig, BeforeValidator(_scheme), PlainSerializer(_written)]
