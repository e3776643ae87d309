"""The radio interface and its back ends. Nothing outside this package knows which one it has."""

from nodes.radios.base import Radio, RadioSettings


def open_radio(name: str, settings: RadioSettings) -> Radio:
    """Open the radio of the node `name`, or raise `RadioError` with what to do about it."""
    if settings.backend == "usrp":
        from nodes.radios.usrp import UsrpRadio

        return UsrpRadio(name, settings)
    from nodes.radios.simulated import SimulatedRadio

    return SimulatedRadio(name, settings)
