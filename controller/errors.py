"""The error that ends a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nodes.errors import AdvisedError


class RunError(AdvisedError, RuntimeError):
    """The run cannot go on. Commands print the message and exit with status 1."""

    kind = "run"

    def __str__(self) -> str:
        node = self.values.get("node")
        return f"{node}: {super().__str__()}" if node else super().__str__()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """End the run with a `RunError` if this file or folder cannot be written."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write to {path}: {error.strerror}") from error
