"""The `testbed` command. Each command parses, calls and prints, and imports only what it needs."""

import importlib
import importlib.util
import logging
import os
import signal
import sys

import typer

from controller.errors import RunError
from testbed.errors import InputError

app = typer.Typer(
    help="Cooperative relaying on software-defined radios. Begin with `testbed run`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS = {
    "run": ("run", "controller"),
    "processes": ("node", "air"),
    "init": ("init",),
    "doctor": ("doctor",),
    "keys": ("keys",),
    "results": ("watch", "report", "export"),
    "solve": ("solve",),
    "study": ("study",),
}
for _module, _names in _COMMANDS.items():
    if importlib.util.find_spec(f"testbed.cli.{_module}"):
        for _name in _names:
            app.command()(getattr(importlib.import_module(f"testbed.cli.{_module}"), _name))


class _ToStderr(logging.Handler):
    """Writes to the present `sys.stderr`, which a live table replaces while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        print(_printable(self.format(record)), file=sys.stderr, flush=True)


def main() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")  # the matrices are small, and the processes many
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[_ToStderr()])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="testbed")
    except (InputError, RunError) as error:
        print(_printable(f"error: {error}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _printable(text: str) -> str:
    """Keep text from a file or a peer from steering the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
