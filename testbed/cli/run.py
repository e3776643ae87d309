"""`testbed run` and `testbed controller`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from testbed.cli.options import (
    ConfigPath,
    JsonLines,
    Note,
    Out,
    Overrides,
    Resume,
    Rounds,
    Seed,
    Tags,
    check_resume,
)
from testbed.remarks import Remarks, read_remarks

if TYPE_CHECKING:
    from testbed.config.load import Config


def run(
    config: Annotated[
        Path | None,
        Argument(metavar="[CONFIG]", help="A YAML config. Without one: 4 relays, 4 destinations."),
    ] = None,
    rounds: Rounds = None,
    seed: Seed = None,
    out: Out = None,
    overrides: Overrides = None,
    json: JsonLines = False,
    tags: Tags = None,
    note: Note = "",
    resume: Resume = None,
) -> None:
    """Run the loop, with the air, the agents and the controller all on this machine."""
    remarks = read_remarks(tags or (), note)
    loaded = _load(config, overrides or [], seed, rounds, resume)
    _run(loaded, out, resume, remarks, json=json, launch=True)


def controller(
    config: ConfigPath,
    rounds: Rounds = None,
    seed: Seed = None,
    out: Out = None,
    overrides: Overrides = None,
    json: JsonLines = False,
    tags: Tags = None,
    note: Note = "",
    resume: Resume = None,
) -> None:
    """Run the loop with agents that were started elsewhere, and wait for them."""
    remarks = read_remarks(tags or (), note)
    loaded = _load(config, overrides or [], seed, rounds, resume)
    _run(loaded, out, resume, remarks, json=json, launch=False)


def _load(
    path: Path | None,
    overrides: list[str],
    seed: int | None,
    rounds: int | None,
    resume: Path | None,
) -> "Config":
    from testbed.config.load import load_config
    from testbed.resume import resumed_config

    if resume:
        return resumed_config(resume, path, overrides, seed=seed, rounds=rounds)
    return load_config(path, overrides, seed=seed, rounds=rounds)


def _run(
    config: "Config",
    out: Path | None,
    resume: Path | None,
    remarks: Remarks,
    *,
    json: bool,
    launch: bool,
) -> None:
    from testbed import run as running
    from testbed.resume import all_remarks
    from testbed.views.run import RunView

    if resume:
        check_resume(resume, out)
        remarks = all_remarks(resume, remarks)
    folder = resume or running.prepare_folder(config, out, launch=launch)
    with RunView(config.network, folder, json=json) as view:
        running.run(config, folder, view.show, launch=launch, remarks=remarks, resume=bool(resume))
