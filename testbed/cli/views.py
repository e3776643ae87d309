"""`testbed watch`, `testbed report` and `testbed export`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nodes.units import parse_snr
from testbed.cli.options import Share
from testbed.errors import blaming
from testbed.text import printable

if TYPE_CHECKING:
    from testbed.analysis import Criteria

Runs = Annotated[list[Path], Argument(metavar="RUN", help="The folders of one or more runs.")]
OutageSnr = Annotated[
    str | None,
    Option(metavar="DB", help="The outage's threshold. By default the run's analysis.outage_snr."),
]
Reference = Annotated[
    str | None,
    Option(metavar="SCHEME", help="What the others are paired with. By default the run's own."),
]


def watch(
    run: Annotated[Path, Argument(metavar="RUN", help="A run's folder.")],
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 0,
    share: Share = None,
    outage_snr: OutageSnr = None,
    reference: Reference = None,
) -> None:
    """Serve a run's dashboard until Ctrl-C. The run may be going on, or finished."""
    from testbed.records import has_only_begun, open_run
    from testbed.views.dashboard import listen, new_token, url_of
    from testbed.views.dashboard.server import serve

    criteria = _criteria(outage_snr, reference)
    if not has_only_begun(run):
        criteria.check([open_run(run)])
    token = new_token(share)
    with listen(port, share) as listener, suppress(KeyboardInterrupt):
        print(f"The dashboard is at {url_of(listener, token)} until Ctrl-C.", flush=True)
        serve(run, listener, criteria, token=token)


def report(
    runs: Runs,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="By default the run's folder, or for several the current one."),
    ] = None,
    outage_snr: OutageSnr = None,
    reference: Reference = None,
    by: Annotated[str, Option(metavar="KEY", help="Group and plot by this tag or swept key.")] = "",
) -> None:
    """Write a self-contained report.html. Each figure is also saved as PDF, CSV and LaTeX."""
    from testbed.views.report import write_report

    _tell(write_report(runs, out, _criteria(outage_snr, reference), by))


def export(
    runs: Runs,
    to: Annotated[Path, Option(metavar="FILE", help="A .csv, .npz or .mat file.")],
    outage_snr: OutageSnr = None,
    reference: Reference = None,
) -> None:
    """Export runs as CSV, NPZ or MAT. That is measurements, statistics, weights and channels."""
    from testbed.export import export_runs

    _tell(*export_runs(runs, to.expanduser(), _criteria(outage_snr, reference)))


def _criteria(outage_snr: str | None, reference: str | None) -> "Criteria":
    from testbed.analysis import Criteria

    with blaming("--outage-snr"):
        return Criteria(None if outage_snr is None else parse_snr(outage_snr), reference)


def _tell(*files: Path) -> None:
    for file in files:
        print(printable(f"Wrote {file}"))
