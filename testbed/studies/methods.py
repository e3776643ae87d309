"""From a `Method` to something that can be called, here or on a worker of a cluster."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from controller.beamforming import (
    Channels,
    PowerLimits,
    Relaxation,
    Weights,
    make_scheme,
    relax,
    warm_up,
)
from controller.beamforming.arguments import require_choice
from controller.beamforming.schemes import SCHEMES
from testbed.schemes import UserScheme, is_built_in, load_scheme
from testbed.studies.plan import Method
from testbed.studies.schema import UPPER_BOUND

Solver = Callable[[Channels, PowerLimits], Weights | Relaxation]

_NOBODY = Channels([0], [[0]], [0]), PowerLimits(total=1)


def check_method(method: Method) -> Method:
    """Return `method` with its name spelt one way and its source, or raise `ValueError`."""
    if method.name.replace("_", "-") == UPPER_BOUND:
        for parameter in method.parameters:
            require_choice(f"a parameter of {UPPER_BOUND}", parameter, ["tolerance_db"])
        relax(*_NOBODY, **method.parameters)
        return replace(method, name=UPPER_BOUND)
    if is_built_in(method.name):
        require_choice("scheme", method.name, [*SCHEMES, UPPER_BOUND])
    scheme = load_scheme(method.name, folder=method.folder, seed=0, parameters=method.parameters)
    return replace(method, source=scheme.source if isinstance(scheme, UserScheme) else None)


@contextlib.contextmanager
def opened(method: Method, seed: int) -> Iterator[Solver]:
    """Yield a new solver, with no memory of earlier draws and nothing left to load or compile."""
    if method.name == UPPER_BOUND:
        prepare("rank1-sdr")
        yield functools.partial(relax, **method.parameters)
        return
    with _findable(method) as name:
        scheme = load_scheme(name, folder=method.folder, seed=seed, parameters=method.parameters)
        if isinstance(scheme, UserScheme):
            _require_same_imports(method, scheme)
            warm_up(scheme)
        else:
            prepare(name)
        yield scheme


@functools.cache
def prepare(name: str) -> None:
    """Load or compile a built-in scheme, once in each process."""
    if name in SCHEMES:
        warm_up(make_scheme(name))


@contextlib.contextmanager
def _findable(method: Method) -> Iterator[str]:
    """Yield the method's name; or, where its file is absent or differs, the name of a true copy."""
    place, _, attribute = method.name.rpartition(":")
    source = method.source
    if source is None or not place.endswith(".py") or _holds(source.path, source.code):
        yield method.name
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, source.path.name)
        copy.write_bytes(source.code)
        yield f"{copy}:{attribute}"


def _require_same_imports(method: Method, scheme: UserScheme) -> None:
    if method.source and scheme.source:
        for place, code in method.source.imports.items():
            if scheme.source.imports.get(place, code) != code:
                raise ValueError(f"{place} has changed since the start, or differs on a worker")


def _holds(path: Path, code: bytes) -> bool:
    try:
        return path.read_bytes() == code
    except OSError:
        return False
