"""What `testbed study` shows: its progress on stderr, and its means on stdout."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace

from rich import progress as bars
from rich.console import Console

from testbed.studies.plan import Study
from testbed.studies.runner import Progress
from testbed.studies.summaries import Results
from testbed.studies.tables import NO_RADIOS, means_table
from testbed.text import printable
from testbed.views.terminal.tables import Output

_LOG_INTERVAL_S = 10.0


@contextlib.contextmanager
def show_progress() -> Iterator[Progress]:
    """Yield what draws a bar for each study on a terminal, and prints a line at times elsewhere."""
    console = Console(stderr=True)
    label = bars.TextColumn("{task.description}", markup=False)
    columns = label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn()
    shown = bars.Progress(*columns, console=console, disable=not console.is_terminal)
    tasks: dict[str, bars.TaskID] = {}
    last_line = -math.inf

    def show(study: Study, done: int, failed: int) -> None:
        nonlocal last_line
        name, failures = printable(study.name), f", {failed} with a failure" if failed else ""
        if first := name not in tasks:
            tasks[name] = shown.add_task(name, total=study.trials, completed=done)
        shown.update(tasks[name], completed=done, description=name + failures)
        due = first or done == study.trials or time.monotonic() > last_line + _LOG_INTERVAL_S
        if due and not console.is_terminal:
            last_line = time.monotonic()
            print(f"{name}: {done} of {study.trials} done{failures}", file=sys.stderr, flush=True)

    with shown if console.is_terminal else contextlib.nullcontext():
        yield show


def print_summary(results: Results) -> None:
    table = means_table(results)
    Output().show(replace(table, note=f"{NO_RADIOS}. {table.note}"))


def print_failures(results: Results) -> None:
    """Say how often each method failed, or had a step fail, and give the first cause."""
    study = results.study
    for method in study.methods:
        for status, verb in [("failed", "failed"), ("troubled", "recovered from a failed step")]:
            found = [(r, o) for _, r, m, o in results if m is method and o.status == status]
            if found:
                first = f"First on draw {found[0][0].draw}: {found[0][1].note}"
                count = f"{len(found)} of {study.trials} times"
                print(printable(f"{method.label} {verb} {count}. {first}"), file=sys.stderr)
