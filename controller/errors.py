"""The error that ends a run."""


class RunError(RuntimeError):
    """The run cannot go on. Commands print the message and exit with status 1."""
