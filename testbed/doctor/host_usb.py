"""The B200-series radios on a Linux host's USB, as the kernel sees them, and their images.

These checks need no UHD, so they can say why UHD finds nothing.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed.findings import Finding, warning_if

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


def find_usb_radios(sysfs: Path, dev: Path) -> list[UsbRadio]:
    """Return the B200-series radios that are plugged in."""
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
