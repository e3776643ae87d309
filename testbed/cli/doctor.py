"""`testbed doctor`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from controller.errors import writing_to
from testbed.cli.options import Launch, Overrides
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.config.load import Config
    from testbed.doctor.checkup import Checkup

log = logging.getLogger(__name__)


def doctor(
    config: Annotated[
        Path | None, Argument(metavar="CONFIG", help="The YAML config of the network to check.")
    ] = None,
    host: Annotated[
        bool, Option("--host", help="Check this host's UHD instead, and list its radios.")
    ] = False,
    listen_only: Annotated[
        bool, Option("--listen-only", help="Transmit nothing, and so check no link.")
    ] = False,
    loopback: Annotated[
        bool, Option("--loopback", help="Measure one radio, cabled from its TX to its RX port.")
    ] = False,
    node: Annotated[
        str | None,
        Option(metavar="NAME", help="With --loopback: a relay's radio, and not the source's."),
    ] = None,
    attenuation: Annotated[
        str | None, Option(metavar="DB", help="With --loopback: what is in the cable.")
    ] = None,
    launch: Launch = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Where to save. For a network, a new folder under runs/."),
    ] = None,
    overrides: Overrides = None,
    json: Annotated[bool, Option("--json", help="Print one JSON object, and no text.")] = False,
) -> None:
    """Check a lab before a run, and say what to mend. The exit status is 1 if a check fails."""
    from testbed.config.load import load_config
    from testbed.doctor.checkup import FINDINGS
    from testbed.doctor.host import check_host
    from testbed.doctor.loopback import bench, measure
    from testbed.experiments.folder import claim_folder

    if host and (config or listen_only or overrides or loopback or launch is not None):
        raise InputError("--host checks this host alone. It takes only --out and --json.")
    if loopback and (listen_only or launch is not None):
        raise InputError(
            "--loopback transmits, and has no agents. Drop --listen-only and --launch."
        )
    if not loopback and (node, attenuation) != (None, None):
        raise InputError("--node and --attenuation are only for --loopback")
    if host:
        folder, checkup = out and claim_folder(out, [FINDINGS]), check_host()
    elif loopback:
        planned = bench.plan_bench(load_config(config, overrides or ()), node, attenuation)
        folder, checkup = claim_folder(out, [FINDINGS]), measure.examine(planned)
    elif config:
        loaded = load_config(config, overrides or ())
        folder, checkup = _check_network(loaded, out, launch, listen_only)
    else:
        raise InputError("give the CONFIG of a network to check, or --host to check this host")
    try:
        if folder:
            with writing_to(folder):
                checkup.save(folder)
            log.info("The findings are in %s, and can go with a bug report", folder)
    finally:
        print(checkup.json().decode() if json else checkup.text())
    raise Exit(checkup.exit_status)


def _check_network(
    config: "Config", out: Path | None, launch: bool | None, listen_only: bool
) -> tuple[Path, "Checkup"]:
    from testbed.doctor import network, spectra
    from testbed.doctor.checkup import FINDINGS
    from testbed.experiments.folder import mark_started, new_run_folder
    from testbed.experiments.network import agents_are_local

    launch = agents_are_local(config) if launch is None else launch
    # The findings tell each fault once, where the journal would tell it in every cycle.
    logging.getLogger("controller.agents.events").addFilter(lambda r: r.levelno < logging.WARNING)
    results = FINDINGS, spectra.TABLE, spectra.FIGURE
    with new_run_folder(config, out, launch=launch, results=results) as folder:
        checkup = network.examine(config, folder, launch=launch, listen_only=listen_only)
        mark_started(folder)
    return folder, checkup
