"""How the solver's inner loops are compiled.

numba renews a function's cache when that function's own file changes, and not when a callee's
does. So compiled code calls only helpers from its own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets them use vector instructions. NaN and infinity keep their
# meaning, and a division by zero gives one of them: that is how a failed step shows.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the result beside the source or else in the user's cache."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # numba found no folder that it may write to
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Let compiled code call `function`. It gets no Python entry point, which compiles faster."""
    return cast(Function, register_jitable(**_OPTIONS)(function))
