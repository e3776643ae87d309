"""Compiling a function with numba, and keeping the result for later processes."""

import functools
import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.registry import cpu_target

log = logging.getLogger(__name__)


def compile_cached(
    function: Callable[..., Any], signature: object, notice: str, **options: object
) -> Any:
    """Return `function` compiled. It is kept beside its source, or else in the user's cache.

    `notice` is logged, once, if it was not found there.
    """
    # numba keeps its helpers, such as that for `**`, with the options of their first caller. The
    # last digits of a result, and so a seeded run, would depend on what was compiled before.
    cpu_target.target_context.cached_internal_func.clear()
    njit = functools.partial(numba.njit, function, nogil=True, **options)
    with event.install_listener("numba:compile", _Notice(notice)):
        try:
            dispatcher = njit(cache=True)
            try:
                dispatcher.compile(signature)
            except Exception:  # unpickling a damaged file can raise anything
                dispatcher.recompile()  # empties the cache
                dispatcher.compile(signature)
        except (RuntimeError, OSError) as error:  # the first, if there is no folder to write to
            log.warning("Compiled code cannot be kept (%s). Set NUMBA_CACHE_DIR.", error)
            dispatcher = njit()
            dispatcher.compile(signature)
    return dispatcher


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self, text: str) -> None:
        self._text = text

    def on_start(self, _: Any) -> None:
        _log_once(self._text)

    def on_end(self, _: Any) -> None:
        """Nothing more is said."""


_log_once = functools.cache(log.info)
