"""`testbed set` and `testbed mark`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.errors import InputError
from testbed.experiments.control import ControlRequest, send_request
from testbed.experiments.remarks import storable

_LONGEST_MARK = 1000

_Run = Annotated[Path, Argument(metavar="RUN", help="The folder of a run that is going on.")]


def set_values(
    run: _Run, assignments: Annotated[list[str], Argument(metavar="KEY=VALUE...")]
) -> None:
    """Change a run while it goes on.

    The keys are power.total, relays, modulation, code_rate and stream.scheme.
    relays='[]' turns all relays off.
    """
    send_request(run, ControlRequest(assignments=tuple(map(storable, assignments))))


def mark(run: _Run, text: Annotated[str, Argument(metavar="TEXT")]) -> None:
    """Note in a run's record and on its plots what has just happened."""
    if not text.strip() or len(text) > _LONGEST_MARK:
        raise InputError(f"a mark is a text of up to {_LONGEST_MARK:,} characters")
    send_request(run, ControlRequest(mark=storable(text)))
