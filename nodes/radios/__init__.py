"""The radio interface and its back ends. Nothing outside this package knows which one it has."""

from nodes.radios.base import Radio, RadioSettings
from nodes.transport.keys import Keys


def open_radio(
    name: str, settings: RadioSettings, keys: Keys | None = None, controller_host: str = "127.0.0.1"
) -> Radio:
    """Open the radio of the node `name`, or raise `RadioError` with what to do about it.

    `keys` and `controller_host` serve a radio that is itself reached over the lab's network.
    """
    if settings.backend == "usrp":
        from nodes.radios.usrp import UsrpRadio

        return UsrpRadio(name, settings)
    from nodes.radios.simulated.radio import SimulatedRadio

    return SimulatedRadio(name, settings, keys, controller_host)
