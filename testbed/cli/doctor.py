"""`testbed doctor`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from testbed.cli.options import Launch, Overrides
from testbed.errors import InputError

if TYPE_CHECKING:
    from testbed.config.load import Config
    from testbed.doctor.findings import Finding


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
    from testbed.doctor.findings import worst_status

    if host and (config or listen_only or overrides or loopback or launch is not None):
        raise InputError("--host checks this host alone. It takes only --out and --json.")
    if loopback and (listen_only or launch is not None):
        raise InputError(
            "--loopback transmits, and has no agents. Drop --listen-only and --launch."
        )
    if not loopback and (node, attenuation) != (None, None):
        raise InputError("--node and --attenuation are only for --loopback")
    if host:
        findings = _check_host(out, json)
    elif config or loopback:
        from testbed.config.load import load_config

        loaded = load_config(config, overrides or ())
        if loopback:
            findings = _check_loopback(loaded, node, attenuation, out, json)
        else:
            findings = _check_network(loaded, out, json, launch, listen_only)
    else:
        raise InputError("give the CONFIG of a network to check, or --host to check this host")
    raise Exit(int(worst_status(findings) == "failed"))


def _check_host(out: Path | None, json: bool) -> list["Finding"]:
    from testbed.doctor import saved
    from testbed.doctor.host import check_host
    from testbed.doctor.text import host_text
    from testbed.experiments.folder import claim_folder

    folder = out and claim_folder(out, [saved.FINDINGS])
    report = check_host()
    data = saved.host_json(report)
    print(data.decode() if json else host_text(report))
    if folder:
        saved.save(folder, data)
    return list(report.findings)


def _check_loopback(
    config: "Config", node: str | None, attenuation: str | None, out: Path | None, json: bool
) -> list["Finding"]:
    from testbed.doctor import saved
    from testbed.doctor.loopback.bench import plan_bench
    from testbed.doctor.loopback.checkup import examine
    from testbed.experiments.folder import claim_folder

    bench = plan_bench(config, node, attenuation)
    folder = claim_folder(out, [saved.FINDINGS])
    checkup = examine(bench)
    data = checkup.json()
    try:
        saved.save(folder, data)
    finally:
        logging.getLogger(__name__).info("For a bug report, attach %s", folder / saved.FINDINGS)
        print(data.decode() if json else checkup.text())
    return checkup.findings


def _check_network(
    config: "Config", out: Path | None, json: bool, launch: bool | None, listen_only: bool
) -> list["Finding"]:
    from testbed.doctor import saved
    from testbed.doctor.checkup import examine
    from testbed.doctor.text import network_text
    from testbed.experiments.folder import mark_started, new_run_folder
    from testbed.experiments.network import agents_are_local

    launch = agents_are_local(config) if launch is None else launch
    # The findings tell each fault once, where the journal would tell it in every cycle.
    logging.getLogger("controller.agents.events").addFilter(lambda r: r.levelno < logging.WARNING)
    results = saved.FINDINGS, saved.SPECTRA, saved.FIGURE
    with new_run_folder(config, out, launch=launch, results=results) as folder:
        checkup = examine(config, folder, launch=launch, listen_only=listen_only)
        mark_started(folder)
    data = saved.checkup_json(checkup)
    try:
        saved.save(folder, data, checkup)
    finally:
        print(data.decode() if json else network_text(checkup.findings, checkup.link_snrs_db))
    logging.getLogger(__name__).info("The findings are in %s", folder)
    return checkup.findings
