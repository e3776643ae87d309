"""`testbed doctor --host`: can this host drive USRPs, and which does it find?

It imports only the standard library and `nodes`, so it also runs in a node's own Python.
"""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from nodes.radios.base import RadioError
from nodes.radios.usrp.discovery import FoundRadio, find_radios
from nodes.radios.usrp.library import images_folder, uhd_version
from testbed.doctor.checkup import Checkup
from testbed.findings import Finding, from_failure, warning_if

_SOCKET_BUFFER_BYTES = 2_500_000  # what UHD asks for on 1 Gb/s Ethernet
_ADVISED_BUFFER_BYTES = 33_554_432  # what its manual advises, which also serves 10 Gb/s
_FIRMWARE = "usrp_b200_fw.hex"
_FPGA_IMAGES = {  # by USB vendor and product. A B200 and a B210 have the same.
    ("2500", "0020"): ("usrp_b200_fpga.bin", "usrp_b210_fpga.bin"),
    ("2500", "0021"): ("usrp_b200mini_fpga.bin",),
    ("2500", "0022"): ("usrp_b205mini_fpga.bin",),
    ("2500", "0023"): ("usrp_b205mini_fpga.bin",),
    ("3923", "7813"): ("usrp_b200_fpga.bin",),
    ("3923", "7814"): ("usrp_b210_fpga.bin",),
}
_USB_3_MBPS = 5000
_DOWNLOAD = "Run `uhd_images_downloader`, or set UHD_IMAGES_DIR to the folder that has them."
_UDEV = (
    "Copy UHD's uhd-usrp.rules to /etc/udev/rules.d, even if a package has installed rules, and "
    "run `sudo udevadm control --reload` and `sudo udevadm trigger`. In a container, pass "
    "/dev/bus/usb through."
)
_NO_ANSWER = (
    "Check power and cables, and stop any agent that has the radio open. For Ethernet, put this "
    "host on the radio's subnet (192.168.10.1/24 for a new one) and let UDP through its firewall. "
    "Each port needs a subnet of its own: see docs/lab.md."
)
_USB_3 = (
    "Use a USB 3 port and cable, with no hub. A radio that has not been given its firmware yet "
    "also shows this speed."
)


@dataclass(frozen=True)
class UsbRadio:
    port: str
    speed_mbps: float
    node: Path
    """The file through which it is used."""
    images: tuple[str, ...]
    """What UHD loads into it."""


def check_host(
    *, sysfs: Path = Path("/sys"), dev: Path = Path("/dev"), proc: Path = Path("/proc")
) -> Checkup:
    """Check UHD, its images, USB and the socket buffers. This searches every network interface."""
    try:
        version = uhd_version()
    except RadioError as error:
        findings = [from_failure("host", "uhd", error), *check_usb(find_usb_radios(sysfs, dev))]
        return Checkup(findings, {"found": []})
    try:
        radios = find_radios()
        text = "; ".join(map(_label, radios)) or "no radio answered"
        search = Finding("host", "radios", warning_if(not radios), text, _NO_ANSWER)
    except RadioError as error:
        radios, search = [], from_failure("host", "radios", error)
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


def find_usb_radios(sysfs: Path, dev: Path) -> list[UsbRadio]:
    """Return the B200-series radios that the kernel sees, even if UHD finds none."""
    radios = []
    for port in sorted((sysfs / "bus/usb/devices").glob("*")):
        try:
            vendor, product, speed, bus, number = (
                (port / name).read_text().strip()
                for name in ("idVendor", "idProduct", "speed", "busnum", "devnum")
            )
        except OSError:  # an interface of a device, or a device that was just unplugged
            continue
        if images := _FPGA_IMAGES.get((vendor, product)):
            node = dev / f"bus/usb/{bus:0>3}/{number:0>3}"
            radios.append(UsbRadio(port.name, float(speed), node, (_FIRMWARE, *images)))
    return radios


def check_usb(radios: Sequence[UsbRadio]) -> Iterator[Finding]:
    """Check that this user may use each radio, and that it is on USB 3."""
    for radio in radios:
        subject, allowed = f"USB port {radio.port}", os.access(radio.node, os.R_OK | os.W_OK)
        text = f"this user {'may' if allowed else 'may not'} use {radio.node}"
        yield Finding(subject, "usb permissions", "ok" if allowed else "failed", text, _UDEV)
        slow = radio.speed_mbps < _USB_3_MBPS
        text = f"{radio.speed_mbps:g} Mb/s, which is {'not USB 3' if slow else 'USB 3'}"
        yield Finding(subject, "usb speed", warning_if(slow), text, _USB_3)


def check_images(folder: Path | None, radios: Sequence[UsbRadio]) -> Finding:
    """Check for the images of the radios on USB. Other families keep theirs on board."""
    wanted = sorted({image for radio in radios for image in radio.images})
    missing = [image for image in wanted if not (folder and (folder / image).is_file())]
    place = folder or "UHD's images folder, which does not exist"
    if missing:
        return Finding("host", "images", "failed", f"no {', '.join(missing)} in {place}", _DOWNLOAD)
    if folder and any(folder.glob("usrp*")):
        return Finding("host", "images", "ok", f"in {folder}")
    return Finding(
        "host", "images", "warning", f"none in {place}; a B200-series radio needs them", _DOWNLOAD
    )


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


def _label(radio: FoundRadio) -> str:
    return f"{radio.model} {radio.serial}" + (f" at {radio.address}" if radio.address else "")
