"""Finding and opening the USRPs that this host can reach, one process at a time.

UHD searches before it opens. A search claims each B200 on the host for a moment, and passes over
one that is claimed. So two searches at once hide radios from each other.
"""

import random
import re
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from nodes.radios.base import RadioError
from nodes.radios.usrp.arguments import device_arguments
from nodes.radios.usrp.families import default_arguments
from nodes.radios.usrp.library import UHD_ERRORS, MultiUsrp, load_uhd, uhd_says

_LOCK_NAME = "\0relay-testbed-uhd-search"
_LOCK_SECONDS = 60.0
_POLL_SECONDS = 0.01
_ATTEMPTS = 3
_QUICK_FAILURE_SECONDS = 2.0
_PAUSE_SECONDS = 0.1
_SKIPS_USB = re.compile(r"(^|,)(addr=|resource=|type=(usrp2|x300|n3xx|e3xx|x4xx)(,|$))")
"""With these, UHD leaves USB alone. Such a radio may take half a minute to open."""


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
        with host_lock():
            answers = [answer.to_dict() for answer in uhd.find(uhd.types.DeviceAddr(""))]
    except UHD_ERRORS as error:
        cause = f"the search for radios failed: {uhd_says(error)}"
        raise RadioError(cause, "Try `uhd_find_devices`.") from error
    # A radio answers once for each of its interfaces.
    radios = {radio.device: radio for radio in map(_describe, answers)}
    return sorted(radios.values(), key=lambda radio: radio.device)


def open_usrp(device: str, sample_rate: int) -> MultiUsrp:
    """Open a radio. A quick failure is tried again, since UHD's own tools search with no lock."""
    arguments = device_arguments(device)
    for attempt in range(_ATTEMPTS):
        time.sleep(attempt * random.uniform(0, _PAUSE_SECONDS))
        with nullcontext() if _SKIPS_USB.search(arguments) else host_lock():
            began = time.monotonic()
            try:
                return _find_and_open(arguments, sample_rate)
            except UHD_ERRORS as error:
                cause = f"cannot open the radio {device!r}: {uhd_says(error)}"
        if time.monotonic() > began + _QUICK_FAILURE_SECONDS:
            break
    advice = "Check that no other process has it, and run `testbed doctor --host` on this host."
    raise RadioError(cause, advice)


@contextmanager
def host_lock(seconds: float = _LOCK_SECONDS) -> Iterator[None]:
    """Keep the host's other processes and threads from searching.

    The lock is the name of an abstract socket, which only Linux has. It is common to all users,
    needs no folder that systemd could make private, and is freed when its process dies.
    """
    deadline = time.monotonic() + seconds
    with socket.socket(socket.AF_UNIX) as lock:
        while sys.platform == "linux":
            try:
                lock.bind(_LOCK_NAME)
                break
            except OSError as error:
                if time.monotonic() > deadline:
                    raise RadioError(
                        f"another radio on this host has been opening for {seconds:g} s",
                        "`ss -xap | grep relay-testbed` names its process.",
                    ) from error
                time.sleep(_POLL_SECONDS)
        yield


def _find_and_open(arguments: str, sample_rate: int) -> MultiUsrp:
    """Which arguments a radio needs depends on its family, so it is looked for first."""
    uhd = load_uhd()
    given = uhd.types.DeviceAddr(arguments)
    if not (answers := uhd.find(given)):
        raise LookupError("no such radio was found")
    answer = answers[0].to_dict()
    defaults = default_arguments(answer.get("product", ""), sample_rate)
    # With the type, the search within the opening does not wait for the other families.
    pairs = defaults | {"type": answer["type"]} | given.to_dict()
    return uhd.usrp.MultiUSRP(",".join(f"{key}={value}" for key, value in pairs.items()))


def _describe(answer: dict[str, str]) -> FoundRadio:
    keys = ("type", "serial") if answer.get("serial") else ("type", "addr")
    return FoundRadio(
        model=answer.get("product") or answer.get("type", "USRP"),
        serial=answer.get("serial", ""),
        device=",".join(f"{key}={answer[key]}" for key in keys if key in answer),
        address=answer.get("addr") or answer.get("mgmt_addr"),
    )
