"""`testbed run` and `testbed controller`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from testbed.cli.options import ConfigPath, JsonLines, Note, Out, Overrides, Rounds, Seed, Tags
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
) -> None:
    """Run the loop, with the air, the agents and the controller all on this machine."""
    from testbed.config.load import load_config

    _run(
        load_config(config, overrides or (), seed=seed, rounds=rounds),
        out,
        json,
        read_remarks(tags or (), note),
        launch=True,
    )


def controller(
    config: ConfigPath,
    rounds: Rounds = None,
    seed: Seed = None,
    out: Out = None,
    overrides: Overrides = None,
    json: JsonLines = False,
    tags: Tags = None,
    note: Note = "",
) -> None:
    """Run the loop with agents that were started elsewhere, and wait for them."""
    from testbed.config.load import load_config

    _run(
        load_config(config, overrides or (), seed=seed, rounds=rounds),
        out,
        json,
        read_remarks(tags or (), note),
        launch=False,
    )


def _run(config: "Config", out: Path | None, json: bool, remarks: Remarks, *, launch: bool) -> None:
    from testbed import run as running
    from testbed.views.run import RunView

    folder = running.prepare_folder(config, out, launch=launch)
    with RunView(config.network, folder, json=json) as view:
        running.run(config, folder, view.show, launch=launch, remarks=remarks)
