"""`testbed keys`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.errors import InputError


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
