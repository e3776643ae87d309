"""How the solver's inner loops are compiled, and where the result is kept.

Helpers also run as plain Python, where a bad index raises and a debugger works.
"""

import functools
import inspect
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import overload

from nodes.compiling import compile_cached

Function = TypeVar("Function", bound=Callable[..., Any])

# A division by zero gives infinity or NaN, and that is how a failed step shows.
_OPTIONS: dict[str, object] = {"error_model": "numpy", "no_cfunc_wrapper": True}

_helpers: dict[object, Callable[..., Any]] = {}
"""What compiled code runs for each function that it may call."""


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result beside the source or else in the user's cache."""
    dispatcher = None

    @functools.wraps(function)
    def call(*arguments: object) -> Any:
        nonlocal dispatcher
        if dispatcher is None:
            dispatcher = _load(function, tuple(map(numba.typeof, arguments)))
        return dispatcher(*arguments)

    return cast(Function, call)


def _load(function: Function, signature: tuple[Any, ...]) -> Any:
    # numba names the cache after the function, and would miss a change to a helper in another file.
    function.__qualname__ = f"{function.__name__}_{_checksum(function):08x}"
    notice = "Compiling the solver. That takes up to a minute, and is done once."
    return compile_cached(function, signature, notice, **_OPTIONS)


def _checksum(entry: Callable[..., Any]) -> int:
    """Return a checksum of the files of `entry` and its helpers, and of the constants they use."""
    functions, constants = [entry], []
    for function in functions:  # the list grows meanwhile
        names, scope = function.__code__.co_names, function.__globals__
        values = [scope[name] for name in names if name in scope]
        for module in filter(inspect.ismodule, values.copy()):
            values += [vars(module)[name] for name in names if name in vars(module)]
        constants += [value for value in values if isinstance(value, (int, float, tuple))]
        called = (_helpers[each] for each in filter(inspect.isfunction, values) if each in _helpers)
        functions += [each for each in called if each not in functions]
    files = sorted({__file__, *map(inspect.getfile, functions)})
    code = b"".join(Path(file).read_bytes() for file in files)
    return zlib.crc32(code + repr(constants).encode())


def helper(function: Function) -> Function:
    """Let compiled code call `function`. It is inlined, or each call would count references."""
    return _register(function, function, forceinline=True)


def stage(function: Function) -> Function:
    """Make a `helper` that is long and seldom called. It is not inlined, which compiles faster."""
    return _register(function, function)


def reduction(function: Function) -> Function:
    """Make a `helper` whose sums may be reordered, which lets them use vector instructions.

    Its innermost loops must only read. One that writes is compiled twice, and where its arrays
    lie decides which version runs: the same seed would no longer give the same last digits.
    """
    return _register(function, function, fastmath={"reassoc", "contract"})


def compiled_as(replacement: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled code call `replacement` where Python calls the decorated function."""
    return lambda function: _register(function, replacement)


def _register(function: Function, code: Callable[..., Any], **options: object) -> Function:
    _helpers[function] = code
    overload(function, strict=False, jit_options=_OPTIONS | options)(lambda *_: code)
    return function


_clock_gettime = types.ExternalFunction("clock_gettime", types.intc(types.intc, types.voidptr))


def _compiled_now() -> float:
    reading = np.empty(2, np.int64)
    _clock_gettime(time.CLOCK_MONOTONIC, reading.ctypes)
    return float(reading[0] + 1e-9 * reading[1])


@compiled_as(_compiled_now)
def now() -> float:
    """Return the seconds on a monotonic clock."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)
