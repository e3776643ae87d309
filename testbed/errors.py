"""The error that a user can mend."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, a flag or a value is wrong. Commands print the message and exit with status 2."""


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Turn a bad value, or the system's refusal, into an `InputError` that begins with `place`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{place}: {error}") from error
