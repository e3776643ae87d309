"""`testbed watch`, `testbed report` and `testbed export`."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Runs = Annotated[list[Path], Argument(metavar="RUN", help="The folders of one or more runs.")]


def watch(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="On 127.0.0.1. 0 takes a free one.")
    ] = 0,
) -> None:
    """Serve a run's dashboard until Ctrl-C. The run may be going on, or finished."""
    from testbed.records import has_only_begun, open_run
    from testbed.views.dashboard import listen, url_of
    from testbed.views.dashboard.server import serve

    if not has_only_begun(run):
        open_run(run)
    with listen(port) as listener, suppress(KeyboardInterrupt):
        print(f"The dashboard is at {url_of(listener)} until Ctrl-C.", flush=True)
        serve(run, listener)


def report(
    runs: Runs,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="By default the run's folder, or for several the current one."),
    ] = None,
) -> None:
    """Write a self-contained report.html. Each figure is also saved as PDF and CSV."""
    for library in ("fontTools", "matplotlib"):  # they log each font that they touch
        logging.getLogger(library).setLevel(logging.WARNING)
    from testbed.views.report import write_report

    _tell(write_report(runs, out))


def export(
    runs: Runs, to: Annotated[Path, Option(metavar="FILE", help="A .csv, .npz or .mat file.")]
) -> None:
    """Export runs as CSV, NPZ or MAT. That is measurements, statistics, weights and channels."""
    from testbed.export import export_runs

    _tell(*export_runs(runs, to.expanduser()))


def _tell(*files: Path) -> None:
    from testbed.text import printable

    for file in files:
        print(printable(f"Wrote {file}"))
