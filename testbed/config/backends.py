"""Radio back ends as a config sees them. Only a node's own host must have its back end."""

import difflib
import re

from nodes.radios.base import RadioError
from nodes.radios.registry import Backend, backend_named, backend_names, has_backend, open_radio
from testbed.config.document import ConfigError
from testbed.config.fields import choice

_NAME = re.compile(r"\w[\w.-]{0,63}", re.ASCII)
_MISSPELT = 0.75  # the likeness to a known name from which another is taken for a slip


def backend_name(given: object) -> str:
    """Return a name that this host knows in its standard form, and any unlike those as it is."""
    if has_backend(name := str(given)):
        return name
    known = backend_names()
    lower = [each.lower() for each in known]
    if _NAME.fullmatch(name) and not difflib.get_close_matches(name.lower(), lower, 1, _MISSPELT):
        return name
    return str(choice(known).read(given))


def expected_backend(name: str, usual: str) -> Backend:
    """Return what a back end can do, or raise `ConfigError` if it is installed and broken.

    One that this host lacks is taken to have the clock that the config gives it, and to be real
    unless the `usual` one, `radio.backend`, is simulated. The node's host checks both.
    """
    try:
        if has_backend(name):
            return backend_named(name)
        return Backend(open=open_radio, radiates=not is_simulated(usual), has_pps=True)
    except RadioError as error:
        raise ConfigError("backend", str(error)) from error


def shared_device(backend: Backend, device: str) -> str:
    """Return the standard form of a `device` of which nodes have a channel each, or else "".

    A rehearsal reads it as a USRP's, so that it refuses what the lab would.
    """
    if not backend.radiates:
        backend = backend_named("usrp")
    try:
        return backend.check_device(device) if backend.shares_devices else ""
    except RadioError:
        return ""


def is_simulated(name: str) -> bool:
    return has_backend(name) and not backend_named(name).radiates
