"""Standard output, kept for what a command itself prints."""

import io
import os
import sys
from typing import Any

from controller.errors import RunError


class _Output(io.FileIO):
    """Fails once and then discards, so that no later flush hides the first error."""

    def write(self, data: Any) -> int:
        try:
            return os.write(self.fileno(), data)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            if isinstance(error, BrokenPipeError):  # the reader has had enough
                raise
            cause = f"cannot write to standard output: {error.strerror}"
            raise RunError(cause, "Make room, or send the output elsewhere.") from error


def reserve_stdout() -> None:
    """Give `sys.stdout` a descriptor of its own, and point descriptor 1 at standard error.

    So nothing that a C library or a child process prints can get between JSON lines.
    """
    if sys.stdout and sys.stderr:  # either may have been closed
        stream = io.BufferedWriter(_Output(os.dup(1), "w"))
        sys.stdout = io.TextIOWrapper(stream, sys.stdout.encoding, line_buffering=True)
        os.dup2(2, 1)
