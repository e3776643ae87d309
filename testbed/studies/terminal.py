"""What `testbed study` shows: its progress on stderr, and its means on stdout."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    TaskID,
    TextColumn,
    TimeRemainingColumn,
)
from rich.progress import Progress as Bars
from rich.table import Table

from testbed.analysis import Estimate
from testbed.studies.plan import Study
from testbed.studies.runner import Progress
from testbed.studies.summaries import Results

_LOG_INTERVAL_S = 10.0


@contextlib.contextmanager
def show_progress() -> Iterator[Progress]:
    """Yield what draws a bar for each study on a terminal, and prints a line at times elsewhere."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    bars = Bars(*columns, TimeRemainingColumn(), console=console, disable=not console.is_terminal)
    tasks: dict[str, TaskID] = {}
    last_line = -math.inf

    def show(study: Study, done: int, failed: int) -> None:
        nonlocal last_line
        name, failures = _shown(study.name), f", {failed} with a failure" * bool(failed)
        if first := name not in tasks:
            tasks[name] = bars.add_task(name, total=study.trials, completed=done)
        bars.update(tasks[name], completed=done, description=name + failures)
        due = first or done == study.trials or time.monotonic() > last_line + _LOG_INTERVAL_S
        if due and not console.is_terminal:
            last_line = time.monotonic()
            print(f"{name}: {done} of {study.trials} done{failures}", file=sys.stderr, flush=True)

    with bars if console.is_terminal else contextlib.nullcontext():
        yield show


def print_summary(results: Results) -> None:
    study = results.study
    table = Table(box=box.SIMPLE_HEAD, caption=f"means of {study.draws} draws ± 95% interval")
    for heading in [*(axis.key for axis in study.axes), "scheme"]:
        table.add_column(heading, overflow="fold")
    for heading in ("rate", "SNR (dB)", "failed"):
        table.add_column(heading, justify="right", no_wrap=True)
    for summary in results.summaries:
        swept = zip(study.axes, summary.point.values, strict=True)
        table.add_row(
            *(_shown(axis.describe(value)) for axis, value in swept),
            _shown(summary.method.label),
            with_interval(summary.rate, 3),
            with_interval(summary.min_snr_db, 2),
            str(summary.failed),
            end_section=summary.method is study.methods[-1],
        )
    Console(markup=False, emoji=False, highlight=False).print(table)


def print_failures(results: Results) -> None:
    """Say how often each method failed, or had a step fail, and give the first cause."""
    study = results.study
    for method in study.methods:
        for status, verb in [("failed", "failed"), ("troubled", "recovered from a failed step")]:
            found = [(r, o) for _, r, m, o in results if m is method and o.status == status]
            if found:
                first = f"First on draw {found[0][0].draw}: {found[0][1].note}"
                count = f"{len(found)} of {study.trials} times"
                print(_shown(f"{method.label} {verb} {count}. {first}"), file=sys.stderr)


def with_interval(estimate: Estimate, digits: int) -> str:
    if math.isnan(estimate.value):
        return "-"
    half = estimate.high - estimate.value
    return f"{estimate.value:.{digits}f}" + f" ± {half:.{digits}f}" * math.isfinite(half)


def _shown(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)
