"""Finding the USRPs that this host can reach."""

from dataclasses import dataclass

from nodes.radios.base import RadioError
from nodes.radios.usrp.library import UHD_ERRORS, load_uhd, uhd_says


@dataclass(frozen=True, kw_only=True)
class FoundRadio:
    model: str
    serial: str
    device: str
    """The device arguments that open it."""
    address: str | None
    """Its IP address, if it is on Ethernet."""


def find_radios() -> list[FoundRadio]:
    """Return the radios that answer. UHD broadcasts on every interface, and loads USB firmware."""
    uhd = load_uhd()
    try:
        answers = [answer.to_dict() for answer in uhd.find(uhd.types.DeviceAddr(""))]
    except UHD_ERRORS as error:
        cause = f"the search for radios failed: {uhd_says(error)}"
        raise RadioError(cause, "Try `uhd_find_devices`.") from error
    # A radio answers once for each of its interfaces.
    radios = {radio.device: radio for radio in map(_describe, answers)}
    return sorted(radios.values(), key=lambda radio: radio.device)


def _describe(answer: dict[str, str]) -> FoundRadio:
    keys = ("type", "serial") if answer.get("serial") else ("type", "addr")
    return FoundRadio(
        model=answer.get("product") or answer.get("type", "USRP"),
        serial=answer.get("serial", ""),
        device=",".join(f"{key}={answer[key]}" for key in keys if key in answer),
        address=answer.get("addr") or answer.get("mgmt_addr"),
    )
