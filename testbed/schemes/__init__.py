"""From a scheme's name to the scheme: a built-in one, `module:name` or `file.py:name`."""

import contextlib
import copy
import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from controller.beamforming import (
    Channels,
    PowerLimits,
    Scheme,
    Weights,
    call_on_band,
    call_scheme,
    make_scheme,
    warm_up,
)
from controller.beamforming.band import BandScheme, Contexts
from controller.beamforming.context import asked_for
from nodes.imports import OWN_PACKAGES, imported_files
from nodes.phy.protocols import register
from nodes.plugins import allow_imports_from, read_code, run_file, users_code
from nodes.units import parse_duration

_ONLY_OF_PROTOCOLS = {"source_slots", "relay_slots", "relay_powers"}
LONGEST_LATENCY_S = 60.0


@dataclass(frozen=True)
class SchemeFile:
    """A file of Python, as it was when it was loaded."""

    path: Path
    code: bytes
    imports: Mapping[Path, bytes] = field(default_factory=dict)
    """The user's other files that it imports, by their place under their import root."""
    protocol: tuple[str, str] | None = None
    """The name and the version of the relay protocol that it holds, if any."""


class UserScheme(BandScheme):
    """A user's scheme, in this process or in one of its own."""

    source: SchemeFile | None
    """`None` if its module has no file of Python."""


@dataclass
class _Loaded(UserScheme):
    """What it prints goes to stderr, since stdout may hold JSON lines."""

    source: SchemeFile | None
    instances: list[Scheme]
    """One for each subband so far, unless the first solves the whole band."""
    make: Callable[[int], Scheme]

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]:
        with contextlib.redirect_stdout(sys.stderr):
            if hasattr(self.instances[0], "solve_band"):
                return call_on_band(self.instances[0], groups, limits, contexts)
            self.instances += map(self.make, range(len(self.instances), len(groups)))
            each = zip(self.instances, groups, contexts, strict=False)
            return tuple(call_scheme(scheme, c, limits, context) for scheme, c, context in each)

    def warm_up(self) -> None:
        with _users_code("its warm_up"):
            warm_up(self.instances[0])


def is_built_in(name: str) -> bool:
    return ":" not in name and not name.endswith(".py")


def latency_s(parameters: Mapping[str, Any]) -> float:
    """Return the latency that the entry of a loaded scheme states, or zero."""
    try:
        return _read_latency(parameters.get("latency", 0))
    except ValueError:  # it is a parameter of the user's scheme, with a meaning of its own
        return 0.0


def load_scheme(
    name: str, *, folder: Path, seed: int, parameters: Mapping[str, Any], code: bytes = b""
) -> Scheme:
    """Return a new scheme, or raise `ValueError` with the cause.

    A user's file or module is looked for from `folder`. A class, or a function that needs nothing
    but `parameters`, is called with them and returns the scheme. Any other function is the scheme,
    and gets them after `(channels, limits)`. Either gets `seed` and `latency` only if it has such a
    parameter. `code` is run in the place of what the file holds, which need not exist then.
    """
    if is_built_in(name):
        return make_scheme(name, **{"seed": seed, **_without_latency(parameters)})
    place, _, attribute = name.rpartition(":")
    module, source = load_module(name, folder, code)
    if not callable(found := getattr(module, attribute, None)):
        raise ValueError(f"{place} has no function or class named {attribute}")
    scheme = _configured(name, found, seed, parameters)
    if source:
        home = source.path.parent if place.endswith(".py") else folder.absolute()
        imports = dict(_loaded_from(home)) | imported_files(module, source.code)
        source = replace(source, imports=imports)

    def for_group(number: int) -> Scheme:
        """A file is run again, so that each group has its own global variables too."""
        own = _run(source) if source and place.endswith(".py") else module
        another = _configured(name, getattr(own, attribute), seed + number, parameters)
        warm_up(another)
        return another

    return _Loaded(source, [scheme], for_group)


def load_module(name: str, folder: Path, code: bytes = b"") -> tuple[ModuleType, SchemeFile | None]:
    """Return the module of a user's scheme. Any relay protocol in it is registered here."""
    place, _, attribute = name.rpartition(":")
    if not (place and attribute.isidentifier()):
        raise ValueError(f"{name!r} names no function. Write file.py:name or module:name.")
    if place.endswith(".py"):
        module, source = _run_file(folder, place, code)
    else:
        module, source = _import(folder, place)
    if source and hasattr(module, "PROTOCOL") and vars(module).keys() & _ONLY_OF_PROTOCOLS:
        protocol = register(module, source.code)
        source = replace(source, protocol=(protocol.name, protocol.version))
    return module, source


def _read_latency(given: object) -> float:
    try:
        seconds = 0.0 if given == 0 else parse_duration(given)
    except ValueError as error:
        raise ValueError(f"latency: {error}") from error
    if not 0 <= seconds <= LONGEST_LATENCY_S:
        raise ValueError(f"latency: {given} is not between 0 s and {LONGEST_LATENCY_S:g} s")
    return seconds


def _without_latency(parameters: Mapping[str, Any]) -> dict[str, Any]:
    others = dict(parameters)
    _read_latency(others.pop("latency", 0))
    return others


def _run_file(folder: Path, place: str, code: bytes) -> tuple[ModuleType, SchemeFile | None]:
    path = (folder / Path(place).expanduser()).absolute()
    source = SchemeFile(path, code or read_code(path))
    return _run(source), source


def _run(source: SchemeFile) -> ModuleType:
    with contextlib.redirect_stdout(sys.stderr):
        return run_file(source.path, source.code)


def _import(folder: Path, place: str) -> tuple[ModuleType, SchemeFile | None]:
    allow_imports_from(folder.absolute())
    with _users_code(f"importing {place}"):
        module = importlib.import_module(place)
    path = Path(getattr(module, "__file__", None) or "")
    readable = path.suffix == ".py" and path.is_file()
    return module, SchemeFile(path, path.read_bytes()) if readable else None


def _loaded_from(folder: Path) -> Iterator[tuple[Path, bytes]]:
    """Yield the modules that came from `folder`, among which are those with no import statement."""
    for name, module in list(sys.modules.items()):
        parts = name.split(".")
        if parts[0] not in OWN_PACKAGES and type(module) is ModuleType:
            for place in (Path(*parts[:-1], f"{parts[-1]}.py"), Path(*parts, "__init__.py")):
                if vars(module).get("__file__") == str(folder / place):
                    with contextlib.suppress(OSError):
                        yield place, (folder / place).read_bytes()


def _configured(
    name: str, found: Callable[..., Any], seed: int, parameters: Mapping[str, Any]
) -> Scheme:
    signature, given = inspect.signature(found), copy.deepcopy(dict(parameters))
    if "seed" in signature.parameters:
        given.setdefault("seed", seed)
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    if "latency" not in signature.parameters and inspect.Parameter.VAR_KEYWORD not in kinds:
        given = _without_latency(given)
    takes_any = inspect.Parameter.VAR_POSITIONAL in kinds
    if inspect.isclass(found) or (not takes_any and _accepts(signature, **given)):
        with _users_code(f"making {name}"):
            scheme: Scheme = found(**given)
        if not callable(scheme):
            raise ValueError(f"what {name} makes cannot be called with (channels, limits)")
        return scheme
    if not _accepts(signature, None, None, **dict.fromkeys(asked_for(found)) | given):
        wanted = ", ".join(["channels", "limits", *(f"{key}=..." for key in given)])
        raise ValueError(f"{name} takes {signature}, and cannot be called with ({wanted})")
    return functools.partial(found, **given) if given else found


def _accepts(signature: inspect.Signature, /, *arguments: object, **keywords: object) -> bool:
    try:
        signature.bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


@contextlib.contextmanager
def _users_code(doing: str) -> Iterator[None]:
    with users_code(doing), contextlib.redirect_stdout(sys.stderr):
        yield
