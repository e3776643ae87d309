"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from testbed.errors import InputError

ConfigPath = Annotated[
    Path | None,
    Argument(metavar="CONFIG", help="A YAML config. With --resume, by default the run's own."),
]
Rounds = Annotated[
    int | None,
    Option(metavar="N", help="Stop after N rounds, or N at each point of a sweep."),
]
Seed = Annotated[
    int | None,
    Option(metavar="N", help="Fixes the simulated air, the data and the solver's starts."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The run's folder. By default, a new one under runs/.")
]
Resume = Annotated[
    Path | None, Option(metavar="RUN", help="Add to this run's folder, instead of a new one.")
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY.PATH=VALUE", help="Override a key of the config. Repeatable."),
]
Tags = Annotated[
    list[str] | None,
    Option("--tag", metavar="KEY=VALUE", help="Label the run, as in placement=3. Repeatable."),
]
Note = Annotated[str, Option(metavar="TEXT", help="A remark to keep in the record.")]
Send = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Multicast this file, or with - standard input, and stop once every destination has "
        "it. Not in a survey.",
    ),
]
Stream = Annotated[
    str | None,
    Option(metavar="udp://HOST:PORT", help="Multicast the datagrams that arrive at this address."),
]
Deliveries = Annotated[
    list[str] | None,
    Option(
        "--deliver",
        metavar="NAME=udp://HOST:PORT",
        help="Send on what this destination decodes of the stream. Repeatable.",
    ),
]
Captures = Annotated[
    list[str] | None,
    Option(
        "--capture",
        metavar="NODES[:ROUNDS]",
        help="Keep IQ samples, as in dest-1,relay-2:3-5 or all:1 or failed. Repeatable.",
    ),
]
Launch = Annotated[
    bool | None,
    Option(
        "--launch/--no-launch",
        help="Start the agents on this machine, or wait for them. By default `run` starts them and "
        "`controller` waits. `survey` and `doctor` start them if the radios are simulated or "
        "controller.address is on loopback.",
        show_default=False,
    ),
]
Watch = Annotated[bool, Option("--watch", help="Serve the live dashboard while the run lasts.")]
Report = Annotated[bool, Option("--report", help="Write the run's report.html when it ends.")]
Share = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Serve the dashboard at this IP address of this host, behind a token, as for a phone.",
    ),
]
JsonLines = Annotated[
    bool,
    Option(
        "--json",
        help="Print a line of JSON for each round and scheme. The summary goes to standard error.",
    ),
]


def require_config(config: Path | None, resume: Path | None) -> None:
    if not (config or resume):
        raise InputError("give a CONFIG, or --resume RUN")


def check_resume(resume: Path, out: Path | None) -> None:
    if out and out.resolve() != resume.resolve():
        raise InputError(f"--resume adds to {resume}, so leave out --out")
