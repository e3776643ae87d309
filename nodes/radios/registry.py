"""The back ends. Callers ask what one can do, and never which one it is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from msgspec.structs import replace

from nodes import plugins
from nodes.radios.base import Radio, RadioError, RadioSettings
from nodes.radios.simulated.radio import SimulatedRadio
from nodes.radios.usrp.arguments import device_arguments
from nodes.radios.usrp.radio import UsrpRadio
from nodes.transport.keys import Keys

ENTRY_POINTS = "relay_testbed.radios"


@dataclass(frozen=True, kw_only=True)
class Backend:
    """How a kind of radio is opened, and what it can do. An entry point names one of these."""

    open: Callable[[str, RadioSettings, Keys | None, str], Radio]
    """As `open_radio`."""
    check_device: Callable[[str], str] = str
    """Returns a config's `device` in its standard form, or raises `RadioError`. It does no I/O."""
    radiates: bool = True
    """If so, frequency and gain have no default. If not, its radios need the simulated air."""
    shares_devices: bool = False
    """Whether nodes with the same `device` are its channels, and must be in one process."""
    has_pps: bool = False
    """If not, its radios run free, as with `clock: internal`, and are never asked for an edge."""


_BUILT_IN = {
    "simulated": Backend(open=SimulatedRadio, radiates=False, has_pps=True),
    "usrp": Backend(
        open=lambda name, settings, *_: UsrpRadio(name, settings),
        check_device=device_arguments,
        shares_devices=True,
        has_pps=True,
    ),
}


def backend_names() -> list[str]:
    """Return the names of this host's back ends, without loading any."""
    return list(dict.fromkeys([*_BUILT_IN, *plugins.installed(ENTRY_POINTS)]))


def has_backend(name: str) -> bool:
    return name in _BUILT_IN or name in plugins.installed(ENTRY_POINTS)


@cache
def backend_named(name: str) -> Backend:
    """Return a back end that is built in or installed on this host, or raise `RadioError`."""
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if not has_backend(name):
        raise RadioError(
            f"this host has no back end {name!r:.80}",
            f"Install its package, or set radio.backend to one of: {', '.join(backend_names())}.",
        )
    advice = "Mend its package, or install it again."
    try:
        backend = plugins.load_installed(ENTRY_POINTS, name)
    except ValueError as error:
        raise RadioError(f"the back end {name} did not load: {error}", advice) from error
    if not isinstance(backend, Backend):
        raise RadioError(
            f"the back end {name} is a {type(backend).__name__}, which is no Backend", advice
        )
    return backend


def backend_of(settings: RadioSettings) -> Backend:
    return backend_named(settings.backend)


def open_radio(
    name: str, settings: RadioSettings, keys: Keys | None = None, controller_host: str = "127.0.0.1"
) -> Radio:
    """Open the radio of the node `name`, or raise `RadioError` with what to do about it.

    `keys` and `controller_host` serve a radio that is itself reached over the lab's network.
    """
    backend = backend_of(settings)
    if settings.radiates not in (None, backend.radiates):
        kind = "real" if backend.radiates else "simulated"
        cause = f"the back end {settings.backend} is {kind} on this host, and the run's are not"
        raise RadioError(cause, "Name it as radio.backend, or install it on the controller's host.")
    if settings.clock != "internal" and not backend.has_pps:
        cause = f"the back end {settings.backend} has no PPS on this host"
        raise RadioError(cause, "Set the node's clock to internal.")
    if settings.backend not in _BUILT_IN and backend.radiates:
        settings = replace(settings, device=backend.check_device(settings.device))
    return backend.open(name, settings, keys, controller_host)
