"""How the solver's inner loops are compiled, and where the result is kept."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# A division by zero gives infinity or NaN, and that is how a failed step shows.
_OPTIONS = {"error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result beside the source or else in the user's cache."""
    # numba names the cache after the function, and would miss a change to a helper in another file.
    function.__qualname__ += f"_{_checksum():08x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Let compiled code call `function`. It gets no Python entry point, which compiles faster."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def reduction(function: Function) -> Function:
    """Make a `helper` whose sums may be reordered, which lets them use vector instructions.

    Its innermost loops must only read. One that writes is compiled twice, and where its arrays
    lie decides which version runs: the same seed would no longer give the same last digits.
    """
    return cast(Function, register_jitable(fastmath={"reassoc", "contract"}, **_OPTIONS)(function))


@functools.cache
def _checksum() -> int:
    """Return a checksum of this file and of all that use it."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("[a-z]*.py")))
    return zlib.crc32(b"".join(code for code in sources if b"beamforming.compiled" in code))
