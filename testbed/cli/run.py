"""`testbed run` and `testbed controller`."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from testbed.cli import options as o
from testbed.errors import InputError
from testbed.running.remarks import read_remarks

log = logging.getLogger(__name__)


def run(
    config: Annotated[
        Path | None,
        Argument(metavar="CONFIG", help="A YAML config. Without one: 4 relays, 4 destinations."),
    ] = None,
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
    captures: o.Captures = None,
) -> None:
    """Run the loop on this machine. It starts the agents, and the air if that is simulated."""
    _Flags(**locals()).carry_out(launch=True)


def controller(
    config: o.ConfigPath,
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
    captures: o.Captures = None,
) -> None:
    """Run the controller alone. It waits for agents that were started with `testbed node`."""
    _Flags(**locals()).carry_out(launch=False)


@dataclass(frozen=True)
class _Flags:
    config: Path | None
    rounds: int | None
    seed: int | None
    out: Path | None
    overrides: list[str] | None
    json: bool
    tags: list[str] | None
    note: str
    resume: Path | None
    watch: bool
    send: Path | None
    captures: list[str] | None

    def carry_out(self, *, launch: bool) -> None:
        from testbed.captures.choice import check_size, read_choices
        from testbed.config.load import load_config
        from testbed.running import session as running
        from testbed.running.resume import all_remarks, resumed_config
        from testbed.running.sending import read_transfer
        from testbed.views.dashboard import watching
        from testbed.views.terminal.progress import RunView

        remarks, overrides = read_remarks(self.tags or (), self.note), self.overrides or []
        if resume := self.resume:
            if self.send:
                raise InputError("--send needs a run of its own, so leave out --resume")
            config = resumed_config(
                resume, self.config, overrides, seed=self.seed, rounds=self.rounds
            )
            o.check_resume(resume, self.out)
            remarks = all_remarks(resume, remarks)
        else:
            config = load_config(self.config, overrides, seed=self.seed, rounds=self.rounds)
        receivers = [node.name for node in config.network.nodes[1:]]
        captures = read_choices(self.captures or (), receivers)
        if captures:
            check_size(config.network.frame)
        transfer = read_transfer(self.send, config) if self.send else None
        if transfer:  # the file decides how long the run is, unless --rounds does
            config = replace(config, rounds=self.rounds)

        folder = resume or running.prepare_folder(config, self.out, launch=launch)
        with ExitStack() as stack:
            if self.watch:
                log.info("The dashboard is at %s", stack.enter_context(watching(folder)))
            view = stack.enter_context(RunView(config.network, folder, json=self.json))
            running.run(
                config,
                folder,
                view.show,
                launch=launch,
                remarks=remarks,
                resume=bool(resume),
                transfer=transfer,
                captures=captures,
            )
