"""`testbed node` and `testbed air`: the parts of a network that serve until they are stopped."""

import contextlib
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from testbed.cli.options import ConfigPath, Overrides, Seed
from testbed.errors import InputError

log = logging.getLogger(__name__)


def node(
    names: Annotated[list[str], Argument(metavar="NAME...", help="Nodes' names in the config.")],
    controller: Annotated[
        str, Option(metavar="ADDRESS", help="Where the controller listens.")
    ] = "tcp://127.0.0.1:5555",
) -> None:
    """Run one or more agents. They get their roles and settings from the controller."""
    from nodes.host import check_arguments, host_agents

    try:
        check_arguments(names, controller)
    except ValueError as error:
        raise InputError(str(error)) from error
    with contextlib.suppress(KeyboardInterrupt):
        raise Exit(host_agents(names, controller))


def air(
    config: ConfigPath,
    seed: Seed = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the air's truth in this run's folder.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Run the simulated air alone, at the config's simulation.address."""
    from testbed.air import truth
    from testbed.air.server import AirServer
    from testbed.config.load import load_config
    from testbed.folder import claim_folder

    settings = load_config(config, overrides or (), seed=seed).air
    if settings is None:
        raise InputError(f"{config}: its radios are real. Add --set radio.backend=simulated.")
    folder = out and claim_folder(out, [truth.FOLDER])
    with contextlib.suppress(KeyboardInterrupt), AirServer(settings, folder) as server:
        log.info("the air listens at %s", server.address)
        server.serve_forever()
