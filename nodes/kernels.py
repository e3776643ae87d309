"""Short loops that numba compiles.

A cycle's arrays are small, and each process finds the processor's caches cold. So a chain of numpy
calls costs far more than its arithmetic, and one compiled loop in its place costs little.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_NOTICE = "Compiling the signal path. That takes some seconds, and is done once."
_loaders: list[Callable[[], object]] = []


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile a function for these arguments' types, at its first call or in `load_kernels`.

    numba notices a change only in the function's own file, so it must use nothing from another.
    """

    def decorate(function: Function) -> Function:
        @functools.cache
        def load() -> Any:
            from nodes.compiling import compile_cached  # numba is slow to import

            options = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
            dispatcher = compile_cached(function, signature, _NOTICE, **options)
            dispatcher.disable_compile()  # so that an integer is converted where a float is asked
            return dispatcher

        _loaders.append(load)
        return cast(Function, functools.wraps(function)(lambda *arguments: load()(*arguments)))

    return decorate


def load_kernels() -> None:
    """Load those of all imported modules now, so that no cycle waits for one."""
    for load in _loaders:
        load()
