"""How the solver's inner loops are compiled, and where the result is kept.

Helpers also run as plain Python, where a bad index raises and a debugger works.
"""

import functools
import inspect
import logging
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic, overload, register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# A division by zero gives infinity or NaN, and that is how a failed step shows.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _LinkOnly(JITCodeLibrary):  # type: ignore[misc]
    """A helper's code, which becomes machine code only as a part of an entry point.

    numba would optimise and assemble it on its own, and again with each helper above it. That
    would take seconds.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)  # a helper touches no Python object

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _HelperCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _LinkOnly(self.state.targetctx.codegen(), self.state.func_id.func_name)
        return super().define_pipelines()


_HELPER = {**_OPTIONS, "pipeline_class": _HelperCompiler}


_helpers: dict[object, Callable[..., Any]] = {}
"""What compiled code runs for each function that it may call."""


def compiled(function: Function, **options: bool) -> Function:
    """Compile on first use, and keep the result beside the source or else in the user's cache."""
    dispatcher = None

    @functools.wraps(function)
    def call(*arguments: object) -> Any:
        nonlocal dispatcher
        if dispatcher is None:
            with event.install_listener("numba:compile", _Notice()):
                dispatcher = _load(function, tuple(map(numba.typeof, arguments)), options)
        return dispatcher(*arguments)

    return cast(Function, call)


def _load(function: Function, signature: tuple[Any, ...], options: dict[str, bool]) -> Any:
    # numba names the cache after the function, and would miss a change to a helper in another file.
    function.__qualname__ = f"{function.__name__}_{_checksum(function):08x}"
    njit = functools.partial(numba.njit, function, nogil=True, **_OPTIONS, **options)
    try:
        dispatcher = njit(cache=True)
        try:
            dispatcher.compile(signature)
        except Exception:  # unpickling a damaged file can raise anything
            dispatcher.recompile()  # empties the cache
            dispatcher.compile(signature)
    except (RuntimeError, OSError) as error:  # the first, if there is no folder to write to
        log.warning("The compiled solver cannot be kept (%s). Set NUMBA_CACHE_DIR.", error)
        return njit()
    return dispatcher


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
    return zlib.crc32(
        b"".join(Path(file).read_bytes() for file in files) + repr(constants).encode()
    )


class _Notice(event.Listener):  # type: ignore[misc]
    """Says why a first call takes so long."""

    told = False

    def on_start(self, _: Any) -> None:
        if not _Notice.told:
            _Notice.told = True
            log.info("Compiling the solver. That takes up to half a minute, and is done once.")

    def on_end(self, _: Any) -> None:
        """Nothing more is said."""


def compiled_in_place(function: Function) -> Function:
    """Compile code that allocates nothing. It counts no references, so it is quicker to compile."""
    return compiled(function, _nrt=False)


def helper(function: Function) -> Function:
    """Let compiled code call `function`. It gets no Python entry point, which compiles faster."""
    _helpers[function] = function
    return cast(Function, register_jitable(**_HELPER)(function))


def reduction(function: Function) -> Function:
    """Make a `helper` whose sums may be reordered, which lets them use vector instructions.

    Its innermost loops must only read. One that writes is compiled twice, and where its arrays
    lie decides which version runs: the same seed would no longer give the same last digits.
    """
    _helpers[function] = function
    return cast(Function, register_jitable(fastmath={"reassoc", "contract"}, **_HELPER)(function))


def compiled_as(replacement: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled code call `replacement` where Python calls the decorated function."""

    def register(function: Function) -> Function:
        _helpers[function] = replacement
        overload(function, strict=False, jit_options=_HELPER)(lambda *_: replacement)
        return function

    return register


@intrinsic  # type: ignore[untyped-decorator]
def _clock_gettime(_: Any) -> Any:
    """Call the C library's function, and return its seconds and nanoseconds."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        clock = ir.IntType(32)(time.CLOCK_MONOTONIC)
        timespec = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), 2))
        kind = ir.FunctionType(clock.type, [clock.type, timespec.type])
        read = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(read, [clock, timespec])
        return builder.load(timespec)

    return numba.types.UniTuple(numba.int64, 2)(), generate


def _compiled_now() -> float:
    seconds, nanoseconds = _clock_gettime()
    return float(seconds + 1e-9 * nanoseconds)


@compiled_as(_compiled_now)
def now() -> float:
    """Return the seconds on a monotonic clock."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)
