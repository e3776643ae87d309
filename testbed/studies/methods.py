"""From a `Method` to something that can be called, here or on a worker of a cluster."""

import functools
from collections.abc import Callable
from dataclasses import replace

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


def solver_of(method: Method, seed: int) -> Callable[[Channels, PowerLimits], Weights | Relaxation]:
    """Return a new one, with no memory of earlier draws and nothing left to load or compile.

    A user's file is run as it was at the start, even if it has changed or a worker lacks it.
    """
    prepare(method.name)
    if method.name == UPPER_BOUND:
        return functools.partial(relax, **method.parameters)
    code = method.source.code if method.source else b""
    scheme = load_scheme(
        method.name, folder=method.folder, seed=seed, parameters=method.parameters, code=code
    )
    if isinstance(scheme, UserScheme):
        _require_same_imports(method, scheme)
        warm_up(scheme)
    return scheme


@functools.cache
def prepare(name: str) -> None:
    """Load or compile a built-in scheme or the bound, once in each process."""
    if name in SCHEMES or name == UPPER_BOUND:
        warm_up(make_scheme("rank1-sdr" if name == UPPER_BOUND else name))


def _require_same_imports(method: Method, scheme: UserScheme) -> None:
    if method.source and scheme.source:
        for place, code in method.source.imports.items():
            if scheme.source.imports.get(place, code) != code:
                raise ValueError(f"{place} has changed since the start, or differs on a worker")
