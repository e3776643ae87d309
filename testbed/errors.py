"""The error that a user can mend."""


class InputError(ValueError):
    """A file, a flag or a value is wrong. Commands print the message and exit with status 2."""
