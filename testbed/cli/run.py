"""`testbed run` and `testbed controller`, which take the same flags."""

import logging
from contextlib import ExitStack
from dataclasses import replace

from typer import Context

from testbed.cli import options as o
from testbed.errors import InputError
from testbed.running.remarks import read_remarks

log = logging.getLogger(__name__)

CONTROLLER_HELP = "Run the controller alone. It waits for agents started with `testbed node`."


def run(
    context: Context,
    path: o.ConfigPath = None,
    rounds: o.Rounds = None,
    seed: o.Seed = None,
    out: o.Out = None,
    overrides: o.Overrides = None,
    json: o.JsonLines = False,
    tags: o.Tags = None,
    note: o.Note = "",
    resume: o.Resume = None,
    watch: o.Watch = False,
    send: o.Send = None,
    capture: o.Captures = None,
) -> None:
    """Run the loop on this machine. It starts the agents, and the air if that is simulated.

    Without a config it simulates 4 relays and 4 destinations.
    """
    from testbed.captures.choice import check_size, read_choices
    from testbed.config.load import load_config
    from testbed.running import session
    from testbed.running.folder import held, new_run_folder
    from testbed.running.resume import all_remarks, resumed_config
    from testbed.running.sending import read_transfer
    from testbed.views.dashboard import watching
    from testbed.views.terminal.progress import RunView

    if not (launch := context.info_name != "controller"):
        o.require_config(path, resume)
    remarks, overrides = read_remarks(tags or (), note), overrides or []
    with ExitStack() as stack:
        if resume:
            if send:
                raise InputError("--send needs a run of its own, so leave out --resume")
            o.check_resume(resume, out)
            config = resumed_config(
                resume, path, overrides, seed=seed, rounds=rounds, processes=stack, launch=launch
            )
            remarks = all_remarks(resume, remarks)
        else:
            config = load_config(path, overrides, seed=seed, rounds=rounds, processes=stack)
        receivers = [node.name for node in config.network.nodes[1:]]
        captures = read_choices(capture or (), receivers)
        if captures:
            check_size(config.network.frame)
        transfer = read_transfer(send, config) if send else None
        if transfer:  # the file decides how long the run is, unless --rounds does
            config = replace(config, rounds=rounds)

        folder = stack.enter_context(
            held(resume) if resume else new_run_folder(config, out, launch=launch)
        )
        if watch:
            log.info("The dashboard is at %s", stack.enter_context(watching(folder)))
        view = stack.enter_context(RunView(config.network, folder, json=json))
        session.run(
            config,
            folder,
            view.show,
            launch=launch,
            remarks=remarks,
            resume=bool(resume),
            transfer=transfer,
            captures=captures,
        )
