"""`testbed doctor --host`: can this host drive USRPs, and which does it find?

It imports only the standard library and `nodes`, so it also runs in a node's own Python.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from nodes.radios.base import RadioError
from nodes.radios.usrp.discovery import FoundRadio, find_radios
from nodes.radios.usrp.library import images_folder, uhd_version
from testbed.doctor.checkup import Checkup
from testbed.doctor.host_usb import check_images, check_usb, find_usb_radios
from testbed.findings import Finding, from_failure, warning_if

_SOCKET_BUFFER_BYTES = 2_500_000  # what UHD asks for on 1 Gb/s Ethernet
_ADVISED_BUFFER_BYTES = 33_554_432  # what its manual advises, which also serves 10 Gb/s


def check_host(
    *, sysfs: Path = Path("/sys"), dev: Path = Path("/dev"), proc: Path = Path("/proc")
) -> Checkup:
    """Check UHD, its images, USB and the socket buffers. This searches every network interface."""
    try:
        version = uhd_version()
    except RadioError as error:
        findings = [from_failure("host", "uhd", error), *check_usb(find_usb_radios(sysfs, dev))]
        return Checkup(findings, {"found": []})
    radios, search = _search()
    # Only now: the search gives a B200 its firmware, and until then it is a USB 2 device.
    usb = find_usb_radios(sysfs, dev)
    findings = [
        Finding("host", "uhd", "ok", f"UHD {version}"),
        check_images(images_folder(), usb),
        *check_usb(usb),
        *check_socket_buffers(proc, radios),
        search,
    ]
    lines = [
        f"radio-{number}: {{device: {json.dumps(radio.device)}}}  # {_label(radio)}"
        for number, radio in enumerate(radios, 1)
    ]
    heading = ["", "For the config, under relays or destinations:", ""]
    return Checkup(findings, {"found": radios}, [*heading, *lines] if lines else [])


def check_socket_buffers(proc: Path, radios: Sequence[FoundRadio]) -> Iterator[Finding]:
    """Check the kernel's limits on socket buffers, which matter to radios on Ethernet."""
    needed = any(radio.address for radio in radios)
    for name in ("rmem_max", "wmem_max"):
        key = f"net.core.{name}"
        try:
            limit = int((proc / "sys/net/core" / name).read_text())
            enough, text = limit >= _SOCKET_BUFFER_BYTES, f"{key} is {limit} bytes"
        except (OSError, ValueError):
            enough, text = False, f"{key} cannot be read here"
        if not (enough or needed):
            text += "; no radio is on Ethernet"
        elif not enough:
            text += f"; with less than {_SOCKET_BUFFER_BYTES}, samples may be dropped"
        advice = f"Run `sudo sysctl -w {key}={_ADVISED_BUFFER_BYTES}`, and add it to /etc/sysctl.d."
        yield Finding("host", "socket buffers", warning_if(needed and not enough), text, advice)


def _search() -> tuple[tuple[FoundRadio, ...], Finding]:
    try:
        radios = tuple(find_radios())
    except RadioError as error:
        return (), from_failure("host", "radios", error)
    if radios:
        return radios, Finding("host", "radios", "ok", "; ".join(map(_label, radios)))
    return (), Finding(
        "host",
        "radios",
        "warning",
        "no radio answered",
        "Check power and cables, and stop any agent that has the radio open. For Ethernet, put "
        "this host on the radio's subnet (192.168.10.1/24 for a new one) and let UDP through "
        "its firewall. Each port needs a subnet of its own: see docs/lab.md.",
    )


def _label(radio: FoundRadio) -> str:
    return f"{radio.model} {radio.serial}" + (f" at {radio.address}" if radio.address else "")
