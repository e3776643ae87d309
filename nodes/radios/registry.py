"""The back ends. Callers ask what one can do, and never which one it is."""

from collections.abc import Callable
from dataclasses import dataclass

from nodes.radios import usrp
from nodes.radios.base import Radio, RadioError, RadioSettings
from nodes.radios.simulated.radio import SimulatedRadio
from nodes.radios.usrp.arguments import device_arguments
from nodes.transport.keys import Keys


@dataclass(frozen=True, kw_only=True)
class Backend:
    open: Callable[[str, RadioSettings, Keys | None, str], Radio]
    """As `open_radio`."""
    check_device: Callable[[str], str]
    """Returns a config's `device` in its standard form, or raises `RadioError`. It does no I/O."""
    radiates: bool
    """If so, frequency and gain have no default. If not, its radios need the simulated air."""
    shares_devices: bool
    """Whether nodes with the same `device` are its channels, and must be in one process."""


BACKENDS = {
    "simulated": Backend(
        open=SimulatedRadio, check_device=str, radiates=False, shares_devices=False
    ),
    "usrp": Backend(
        open=lambda name, settings, *_: usrp.UsrpRadio(name, settings),
        check_device=device_arguments,
        radiates=True,
        shares_devices=True,
    ),
}


def backend_of(settings: RadioSettings) -> Backend:
    if settings.backend not in BACKENDS:
        cause = f"this host has no back end {settings.backend!r:.80}"
        raise RadioError(cause, f"Set radio.backend to one of: {', '.join(BACKENDS)}.")
    return BACKENDS[settings.backend]


def open_radio(
    name: str, settings: RadioSettings, keys: Keys | None = None, controller_host: str = "127.0.0.1"
) -> Radio:
    """Open the radio of the node `name`, or raise `RadioError` with what to do about it.

    `keys` and `controller_host` serve a radio that is itself reached over the lab's network.
    """
    return backend_of(settings).open(name, settings, keys, controller_host)
