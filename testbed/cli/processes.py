"""`testbed node` and `testbed air`: the parts of a network that serve until they are stopped."""

import contextlib
import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from testbed.cli.options import ConfigPath, Overrides, Resume, check_resume
from testbed.errors import InputError

log = logging.getLogger(__name__)


def node(
    names: Annotated[list[str], Argument(metavar="NAME", help="Nodes' names in the config.")],
    controller: Annotated[
        str, Option(metavar="ADDRESS", help="Where the controller listens.")
    ] = "tcp://127.0.0.1:5555",
    keys: Annotated[
        Path | None, Option(metavar="DIR", help="A folder with node.key_secret and controller.key.")
    ] = None,
    max_tx_gain: Annotated[
        str | None, Option(metavar="GAIN", help="Refuse a higher transmit gain, such as 60dB.")
    ] = None,
    min_frequency: Annotated[
        str | None, Option(metavar="HZ", help="Refuse to transmit below this, such as 2.4GHz.")
    ] = None,
    max_frequency: Annotated[
        str | None, Option(metavar="HZ", help="Refuse to transmit above this.")
    ] = None,
) -> None:
    """Run one or more agents. They get their roles and settings from the controller."""
    from nodes.host import check_names, host_agents, host_settings
    from nodes.safety import Ceilings

    try:
        check_names(names)
        ceilings = Ceilings.from_flags(max_tx_gain, min_frequency, max_frequency)
        host = host_settings(controller, keys, ceilings)
    except ValueError as error:
        raise InputError(str(error)) from error
    with contextlib.suppress(KeyboardInterrupt):
        raise Exit(host_agents(names, host))


def air(
    config: ConfigPath,
    seed: Annotated[int | None, Option(metavar="N", help="Fixes the simulated air.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Save the air's truth in this run's folder.")
    ] = None,
    overrides: Overrides = None,
    resume: Resume = None,
) -> None:
    """Run the simulated air alone. It listens at the config's simulation.address."""
    from testbed.air import truth
    from testbed.air.server import AirServer
    from testbed.config.load import load_config
    from testbed.running.folder import claim_folder
    from testbed.running.resume import resumed_config

    if resume:
        check_resume(resume, out)
        settings = resumed_config(resume, config, overrides or (), seed=seed, rounds=None).air
    else:
        settings = load_config(config, overrides or (), seed=seed).air
    if settings is None:
        raise InputError(f"{config}: its radios are real. Add --set radio.backend=simulated.")
    folder = resume or (out and claim_folder(out, [truth.FOLDER]))
    with contextlib.suppress(KeyboardInterrupt), AirServer(settings, folder) as server:
        log.info("the air listens at %s", server.address)
        server.serve_forever()
