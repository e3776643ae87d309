"""Running a user's own program, such as a positioner's: with no shell, and with a deadline."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence

from testbed.config.move import PLACEHOLDER

_LOOK_SECONDS = 0.05
_STOP_SECONDS = 15.0
_STDERR = 2

# This reads a process group's number. Once its input ends, as it also does when the run is killed,
# it gives that group SIGTERM and 5 s to stop, and then kills it.
_GUARD = """
read -r group || exit
read -r _
kill -s TERM -- "-$group"
for _ in $(seq 50); do kill -s 0 -- "-$group" || exit; sleep 0.1; done
kill -s KILL -- "-$group"
"""


def run_program(
    words: Sequence[str],
    values: Mapping[str, str],
    timeout_s: float,
    pause: Callable[[float], None],
) -> str | None:
    """Run `words` with each `{name}` filled in. Return why it failed, or `None` if it did not.

    `pause` waits for some seconds. If that raises, the program and its children are ended.
    """
    command = [PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in words]
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as guard:
        assert guard.stdin is not None
        try:
            child = _start(command, guard.stdin.fileno())
        except (OSError, ValueError) as error:
            guard.kill()
            return f"{command[0]} cannot be run: {error}"
        deadline = time.monotonic() + timeout_s
        try:
            while (status := child.poll()) is None:
                if time.monotonic() > deadline:
                    return f"{command[0]} had not ended after {timeout_s:g} s"
                pause(_LOOK_SECONDS)
            guard.kill()
        finally:
            guard.stdin.close()
            child.wait(_STOP_SECONDS)
            guard.wait(_STOP_SECONDS)
    return f"{command[0]} ended with status {status}" if status else None


def _start(command: Sequence[str], to_guard: int) -> subprocess.Popen[bytes]:
    """The new process names itself to the guard, since the run may be killed at any moment."""
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=_STDERR,
        start_new_session=True,
        preexec_fn=lambda: os.write(to_guard, b"%d\n" % os.getpid()),
    )
