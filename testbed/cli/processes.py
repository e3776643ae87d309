"""`testbed node` and `testbed air`: the parts of a network that serve until they are stopped."""

import contextlib
import logging
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from nodes.__main__ import main as run_agents
from testbed.cli.options import ConfigPath, Overrides, check_resume, require_config
from testbed.errors import InputError

log = logging.getLogger(__name__)


def node(context: Context) -> None:
    """Run one or more agents. They get their roles and settings from the controller."""
    raise Exit(run_agents(context.args, context.command_path))


def air(
    config: ConfigPath = None,
    seed: Annotated[int | None, Option(metavar="N", help="Fixes the simulated air.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the air's truth in this run's folder.")
    ] = None,
    overrides: Overrides = None,
    resume: Annotated[
        Path | None, Option(metavar="RUN", help="Serve this run again, with its own config.")
    ] = None,
) -> None:
    """Run the simulated air alone. It listens at the config's simulation.address."""
    from nodes.transport.descriptors import require_room_for_peers
    from testbed.air import truth
    from testbed.air.server import AirServer
    from testbed.config.load import load_config
    from testbed.experiments.folder import claim_folder
    from testbed.experiments.resume import resumed_config

    require_config(config, resume)
    if resume:
        check_resume(resume, out)
        settings = resumed_config(resume, config, overrides or (), seed=seed, rounds=None).air
    else:
        settings = load_config(config, overrides or (), seed=seed).air
    if settings is None:
        raise InputError("the config's radios are real. Add --set radio.backend=simulated.")
    require_room_for_peers(len(settings.hardware))
    folder = resume or (out and claim_folder(out, [truth.FOLDER]))
    with contextlib.suppress(KeyboardInterrupt), AirServer(settings, folder) as server:
        log.info("the air listens at %s", server.address)
        server.serve_forever()
