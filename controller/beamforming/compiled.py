"""How the solver's inner loops are compiled, and where the result is kept.

Helpers also run as plain Python, where a bad index raises and a debugger works.
"""

import functools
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


class _Notice(event.Listener):  # type: ignore[misc]
    """Says why a first call takes so long."""

    told = False

    def on_start(self, compiling: Any) -> None:
        module = str(compiling.data["dispatcher"].__module__)
        if not self.told and module.startswith(__package__):
            self.told = True
            log.info("Compiling the solver. That takes up to half a minute, and is done once.")

    def on_end(self, _: Any) -> None:
        """Nothing more is said."""


event.register("numba:compile", _Notice())


def compiled(function: Function, **options: bool) -> Function:
    """Compile on first use, and keep the result beside the source or else in the user's cache."""
    # numba names the cache after the function, and would miss a change to a helper in another file.
    function.__qualname__ += f"_{_checksum():08x}"
    njit = functools.partial(numba.njit, function, nogil=True, **_OPTIONS, **options)
    try:
        return cast(Function, njit(cache=True))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(Function, njit())


def compiled_in_place(function: Function) -> Function:
    """Compile code that allocates nothing. It counts no references, so it is quicker to compile."""
    return compiled(function, _nrt=False)


def helper(function: Function) -> Function:
    """Let compiled code call `function`. It gets no Python entry point, which compiles faster."""
    return cast(Function, register_jitable(**_HELPER)(function))


def reduction(function: Function) -> Function:
    """Make a `helper` whose sums may be reordered, which lets them use vector instructions.

    Its innermost loops must only read. One that writes is compiled twice, and where its arrays
    lie decides which version runs: the same seed would no longer give the same last digits.
    """
    return cast(Function, register_jitable(fastmath={"reassoc", "contract"}, **_HELPER)(function))


def compiled_as(replacement: Callable[..., Any]) -> Callable[[Function], Function]:
    """Make compiled code call `replacement` where Python calls the decorated function."""

    def register(function: Function) -> Function:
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


@functools.cache
def _checksum() -> int:
    """Return a checksum of this package, any of whose constants may have been compiled in."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("[a-z]*.py")))
    return zlib.crc32(b"".join(sources))
