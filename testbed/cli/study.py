"""`testbed study`: a Monte Carlo study over the channel model."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from controller.errors import RunError
from testbed.errors import InputError


def study(
    study: Annotated[str, Argument(metavar="STUDY", help="A YAML file, or `paper`.")],
    draws: Annotated[
        int | None, Option(metavar="N", help="Channel draws at each point of the sweep.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Fixes the draws.")] = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The study's folder. By default, its name under results/."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY.PATH=VALUE", help="Override a key of the study. Repeatable."),
    ] = None,
    jobs: Annotated[
        int | None,
        Option(
            metavar="N", min=1, max=1024, help="Local processes. By default, one for each core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Compare schemes over many channel draws. Run it again to go on after an interruption."""
    from testbed.studies import paper, terminal
    from testbed.studies.load import load_study
    from testbed.studies.runner import run_study
    from testbed.studies.workers import cluster_workers, local_workers

    if jobs and scheduler is not None:
        raise InputError("--jobs counts local processes, so it does not go with --scheduler")
    folder = out or Path("results", Path(study).stem)
    if study == "paper":
        parts = paper.load_parts(folder, overrides or (), draws=draws, seed=seed)
    else:
        parts = {folder: load_study(Path(study), overrides or (), draws=draws, seed=seed)}

    local = contextlib.nullcontext(local_workers(jobs))
    with (
        local if scheduler is None else cluster_workers(scheduler) as workers,
        terminal.show_progress() as progress,
    ):
        results = []
        for home, part in parts.items():
            figures = study != "paper" or part.name in paper.DRAWN
            results.append(run_study(part, home, workers, progress, figures=figures))

    if study == "paper":
        print(paper.write_report(results, folder))
    else:
        terminal.print_summary(results[0])
    for each in results:
        terminal.print_failures(each)
    print(f"The tables and figures are in {folder}", file=sys.stderr)
    for label in (label for each in results for label in each.always_failed()):
        raise RunError(f"{label} failed on every draw")
