"""`testbed run`, `testbed controller` and `testbed survey`, which take the same flags."""

import logging
import sys
from contextlib import ExitStack
from dataclasses import replace

from typer import Context

from testbed.cli import options as o
from testbed.errors import InputError
from testbed.experiments.remarks import read_remarks
from testbed.text import printable

log = logging.getLogger(__name__)

CONTROLLER_HELP = "Run the controller alone. It waits for agents started with `testbed node`."
SURVEY_HELP = """Measure many positions with one probe.

Each scheme is solved for all positions at once, as if they were destinations. The survey ends
after its second pass. --rounds is the frames for each position, scheme and pool.
"""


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
    share: o.Share = None,
    report: o.Report = False,
    send: o.Send = None,
    capture: o.Captures = None,
    launch: o.Launch = None,
) -> None:
    """Run the loop on this machine. It starts the agents, and the air if that is simulated.

    Without a config it simulates 4 relays and 4 destinations.
    """
    from testbed.captures.choice import check_size, read_choices
    from testbed.config.load import load_config
    from testbed.experiments import session
    from testbed.experiments.campaign import Steps
    from testbed.experiments.folder import held, new_run_folder
    from testbed.experiments.network import agents_are_local
    from testbed.experiments.resume import all_remarks, resumed_config
    from testbed.experiments.sending import read_transfer
    from testbed.experiments.survey.passes import Passes, for_a_survey
    from testbed.records import open_run
    from testbed.records.survey import read_survey
    from testbed.views.dashboard import watching
    from testbed.views.terminal.progress import RunView
    from testbed.views.terminal.survey import SurveyView

    is_survey = context.info_name == "survey"
    if launch is None and not is_survey:
        launch = context.info_name == "run"
    if not launch:
        o.require_config(path, resume)
    remarks, overrides = read_remarks(tags or (), note), overrides or []
    with ExitStack() as stack:
        if send and (resume or is_survey):
            raise InputError("--send needs a run of its own, and goes with no --resume or survey")
        if resume:
            o.check_resume(resume, out)
            config = resumed_config(
                resume,
                path,
                overrides,
                seed=seed,
                rounds=rounds,
                processes=stack,
                launch=launch is not False,
            )
            remarks = all_remarks(resume, remarks)
        else:
            config = load_config(path, overrides, seed=seed, rounds=rounds, processes=stack)
        launch = agents_are_local(config) if launch is None else launch
        earlier = read_survey(open_run(resume)) if resume else None
        if resume and is_survey != bool(earlier):
            raise InputError(f"--resume: go on with `testbed {'survey' if earlier else 'run'}`")
        config = for_a_survey(config) if is_survey else config
        procedure: session.Procedure | None = None
        if config.campaign:
            if send:
                raise InputError("--send ends with the file, so leave out the sweep's steps")
            procedure = Steps(config, config.campaign, resume)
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
        if watch or share is not None:
            log.info("The dashboard is at %s", stack.enter_context(watching(folder, share)))
        show = None
        if is_survey:
            procedure = Passes(config, earlier, stack.enter_context(SurveyView(folder, json=json)))
        else:
            show = stack.enter_context(RunView(config.network, folder, json=json)).show
        session.run(
            config,
            folder,
            show or (lambda _: None),
            launch=launch,
            remarks=remarks,
            resume=bool(resume),
            transfer=transfer,
            captures=captures,
            procedure=procedure,
        )
    if report:
        from testbed.views.report import write_report

        text = printable(f"Open the report in a browser: {write_report([folder]).absolute()}")
        print(text, file=sys.stderr if json else sys.stdout)
