"""The error that ends a run."""

from nodes.errors import AdvisedError


class RunError(AdvisedError, RuntimeError):
    """The run cannot go on. Commands print the message and exit with status 1."""

    kind = "run"

    def __str__(self) -> str:
        node = self.values.get("node")
        return f"{node}: {super().__str__()}" if node else super().__str__()
