"""Running a user's own program, such as a positioner's: with no shell, and with a deadline."""

import subprocess
import time
from collections.abc import Callable, Mapping, Sequence

from testbed.config.move import PLACEHOLDER

_LOOK_SECONDS = 0.05
_STOP_SECONDS = 15.0
_STDERR = 2

# Once its input ends, as it also does when the run is killed, this gives the process group $1
# SIGTERM and 5 s to stop, and then kills it.
_GUARD = """
read -r _
kill -s TERM -- "-$1"
for _ in $(seq 50); do kill -s 0 -- "-$1" || exit; sleep 0.1; done
kill -s KILL -- "-$1"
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
    try:
        child = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=_STDERR, start_new_session=True
        )
    except (OSError, ValueError) as error:
        return f"{command[0]} cannot be run: {error}"
    deadline = time.monotonic() + timeout_s
    with subprocess.Popen(
        ["/bin/sh", "-c", _GUARD, "guard", str(child.pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as guard:
        assert guard.stdin is not None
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
