"""`testbed init` and `testbed keys`, which write a lab's first files."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.errors import InputError

_NAME = "lab.yaml"


def init(
    path: Annotated[
        Path, Argument(metavar="FILE", help="The config to write, or a folder to write it in.")
    ] = Path(_NAME),
) -> None:
    """Write a commented config for a first lab. It never replaces a file."""
    template = resources.files("testbed.config").joinpath(_NAME).read_text(encoding="utf-8")
    try:
        path = path / _NAME if path.is_dir() else path
        with path.open("x", encoding="utf-8") as file:
            file.write(template)
    except FileExistsError as error:
        raise InputError(f"{path} exists already. Name a new file: testbed init FILE") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Name another file.") from error
    print(
        f"Wrote {path}. Fill in its frequency, tx_gain and devices, or rehearse it as it is:\n"
        f"  testbed run {shlex.quote(str(path))} --set radio.backend=simulated"
    )


def keys(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to put them.")] = Path("keys"),
) -> None:
    """Make a lab's keys. The controller and the nodes know each other by them."""
    from nodes.transport.keys import write_keys

    try:
        write_keys(folder)
    except ValueError as error:
        raise InputError(str(error)) from error
    print(
        f"The keys are in {folder}. Keep them out of version control.\n"
        f"  In the config:    controller: {{keys: {folder.absolute()}}}\n"
        "  On each node:     copy node.key_secret and controller.key into a folder,\n"
        "                    and start the agent with --keys FOLDER"
    )
