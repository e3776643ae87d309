"""Running a user's own program, such as a positioner's: with no shell, and with a deadline."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence

from nodes.errors import AdvisedError
from testbed.config.move import PLACEHOLDER

_LOOK_SECONDS = 0.05
_STDERR = 2


class ProgramError(AdvisedError):
    kind = "program"


def run_program(
    words: Sequence[str],
    values: Mapping[str, str],
    timeout_s: float,
    pause: Callable[[float], None],
) -> None:
    """Run `words` with each `{name}` filled in, or raise `ProgramError` unless it ends with 0.

    `pause` waits for some seconds. If that raises, the program and its children are ended.
    """
    command = [PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in words]
    try:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=_STDERR, start_new_session=True
        )
    except (OSError, ValueError) as error:
        raise ProgramError(f"{command[0]} cannot be run: {error}") from error
    deadline = time.monotonic() + timeout_s
    try:
        while (status := child.poll()) is None:
            if time.monotonic() > deadline:
                raise ProgramError(f"{command[0]} had not ended after {timeout_s:g} s")
            pause(_LOOK_SECONDS)
    finally:
        if child.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait(timeout_s)
    if status:
        raise ProgramError(f"{command[0]} ended with status {status}", status=status)
