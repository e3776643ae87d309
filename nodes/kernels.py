"""Short loops that numba compiles.

A cycle's arrays are small, and each process finds the processor's caches cold. So a chain of numpy
calls costs far more than its arithmetic, and one compiled loop in its place costs little.
"""

import functools
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_NOTICE = "Compiling the signal path. That takes some seconds, and is done once."
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}
_loaders: list[Callable[[], object]] = []


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile a function for these arguments' types, at its first call or in `load_kernels`.

    An array that is declared `const` is only read. It may have any precision and layout, but
    converting it takes longer than most kernels do.
    numba notices a change only in the function's own file, so it must use nothing from another.
    """
    types = re.sub(r"const (\w+\[.*?\])", r"\1.copy(readonly=True)", signature)

    def decorate(function: Function) -> Function:
        @functools.cache
        def load() -> Any:
            from nodes.compiling import compile_cached  # numba is slow to import

            dispatcher = compile_cached(function, types, _NOTICE, **_OPTIONS)
            dispatcher.disable_compile()  # so that an integer is converted where a float is asked
            return dispatcher

        @functools.wraps(function)
        def call(*arguments: object) -> object:
            try:
                return load()(*arguments)
            except TypeError:
                return load()(*map(_converted, arguments, load().signatures[0]))

        _loaders.append(load)
        return cast(Function, call)

    return decorate


def _converted(argument: object, declared: Any) -> object:
    is_const = hasattr(declared, "layout") and not declared.mutable
    return np.ascontiguousarray(argument, declared.dtype.name) if is_const else argument


def load_kernels() -> None:
    """Load those of all imported modules now, so that no cycle waits for one."""
    for load in _loaders:
        load()
