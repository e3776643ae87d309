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
    stream: o.Stream = None,
    deliver: o.Deliveries = None,
    capture: o.Captures = None,
    launch: o.Launch = None,
) -> None:
    """Run the loop on this machine. It starts the agents, and the air if that is simulated.

    Without a config it simulates 4 relays and 4 destinations.
    """
    from testbed.captures.choice import check_size, read_choices
    from testbed.config.load import load_config
    from testbed.experiments import session
    from testbed.experiments.campaign import CampaignRun
    from testbed.experiments.executor import Experiment
    from testbed.experiments.folder import held, new_run_folder
    from testbed.experiments.network import agents_are_local
    from testbed.experiments.resume import all_remarks, resumed_config
    from testbed.experiments.sending import FileRun
    from testbed.experiments.stream.run import StreamRun
    from testbed.experiments.stream.sockets import StreamSockets
    from testbed.experiments.survey.passes import SurveyRun, for_a_survey
    from testbed.experiments.sweep import PlainRun
    from testbed.records import open_run
    from testbed.records.survey import read_survey
    from testbed.views.dashboard import watching
    from testbed.views.terminal.progress import RunView, SurveyView

    is_survey = context.info_name == "survey"
    if launch is None and not is_survey:
        launch = context.info_name == "run"
    if not launch:
        o.require_config(path, resume)
    remarks, overrides = read_remarks(tags or (), note), overrides or []
    with ExitStack() as stack:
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
            defaults = {"modulation": "auto"} if send or stream else None
            config = load_config(
                path, overrides, seed=seed, rounds=rounds, processes=stack, defaults=defaults
            )
        launch = agents_are_local(config) if launch is None else launch
        earlier = open_run(resume) if resume else None
        surveyed = read_survey(earlier) if earlier else None
        if earlier and is_survey != bool(surveyed):
            raise InputError(f"--resume: go on with `testbed {'survey' if surveyed else 'run'}`")
        before = earlier.about if earlier else {}
        sends = bool(send) or "sent_file" in before
        if streamed := before.get("stream"):
            stream, deliver = stream or streamed["from"], deliver or streamed["to"]
        if sends and (is_survey or config.campaign):
            raise InputError("--send ends with the file, so it goes with no survey and no steps")
        if stream and (sends or is_survey or config.campaign):
            raise InputError("--stream goes with no --send, no survey and no steps")
        if deliver and not stream:
            raise InputError("--deliver needs --stream")
        experiment: Experiment
        if is_survey:
            config = for_a_survey(config, surveyed)
        elif config.campaign:
            experiment = CampaignRun(config, earlier)
        elif stream:
            names = [node.name for node in config.network.destinations]
            insecure = config.file.stream.insecure
            sockets = StreamSockets(stream, deliver or (), names, stack, insecure=insecure)
            experiment = StreamRun(config, sockets, earlier)
        elif sends:
            # The file decides how long the run is, unless --rounds does.
            experiment = FileRun(replace(config, rounds=rounds), send, earlier)
        else:
            experiment = PlainRun(config, earlier)
        receivers = [node.name for node in config.network.nodes[1:]]
        captures = read_choices(capture or (), receivers)
        if captures:
            check_size(config.network.frame)

        folder = stack.enter_context(
            held(resume) if resume else new_run_folder(config, out, launch=launch)
        )
        if watch or share is not None:
            url = stack.enter_context(watching(folder, share))
            log.info("The dashboard is at %s until the run ends. Then use `testbed watch`.", url)
        show = None
        if is_survey:
            view = stack.enter_context(SurveyView(folder, json=json))
            experiment = SurveyRun(config, surveyed, view)
        else:
            show = stack.enter_context(RunView(config.network, folder, json=json)).show
        session.run(
            config,
            folder,
            experiment,
            show,
            launch=launch,
            remarks=remarks,
            resume=bool(resume),
            captures=captures,
        )
    if report:
        from testbed.views.report import write_report

        text = printable(f"Open the report in a browser: {write_report([folder]).absolute()}")
        print(text, file=sys.stderr if json else sys.stdout)
