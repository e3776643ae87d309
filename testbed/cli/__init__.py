"""The `testbed` command. Each command parses, calls and prints, and imports only what it needs."""

import io
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from nodes import __version__
from nodes.errors import AdvisedError
from testbed.cli import control, doctor, init, processes, run, solve, study, views
from testbed.cli.output import reserve_stdout
from testbed.errors import InputError
from testbed.signals import INTERRUPTS, repeat_dropped_interrupt
from testbed.text import printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_UNPARSED = {"allow_extra_args": True, "ignore_unknown_options": True}
app.command()(run.run)
app.command("controller", help=run.CONTROLLER_HELP)(run.run)
app.command("survey", help=run.SURVEY_HELP)(run.run)
app.command("set")(control.set_values)
app.command(context_settings=_UNPARSED, add_help_option=False)(processes.node)
for _command in (
    control.mark,
    processes.air,
    init.init,
    doctor.doctor,
    init.keys,
    views.watch,
    views.report,
    views.export,
    solve.solve,
    study.study,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"relay-testbed {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Cooperative relaying on software-defined radios. Begin with `testbed run`."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in a script that it lacks
        sys.stdout.reconfigure(errors="backslashreplace")


class _ToStderr(logging.Handler):
    """Writes to the present `sys.stderr`, which a live table replaces while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(printable(self.format(record)), file=sys.stderr, flush=True)


def main() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")  # the matrices are small, and the processes many
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[_ToStderr()])
    for library in ("fontTools", "matplotlib"):  # they log each font that they touch
        logging.getLogger(library).setLevel(logging.WARNING)
    for number in set(INTERRUPTS) - {signal.SIGINT}:
        signal.signal(number, signal.default_int_handler)
    sys.unraisablehook = repeat_dropped_interrupt
    reserve_stdout()
    try:
        app(prog_name="testbed")
    except (InputError, AdvisedError) as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
