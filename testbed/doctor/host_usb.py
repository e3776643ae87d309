"""The B200-series radios on a Linux host's USB, as the kernel sees them, and their images.

These checks need no UHD, so they can say why UHD finds nothing.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from testbed.doctor.findings import Finding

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


def check_usb_radio(radio: UsbRadio) -> Iterator[Finding]:
    """Check that this user may use a radio, and that it is on USB 3."""
    subject = f"USB port {radio.port}"
    if os.access(radio.node, os.R_OK | os.W_OK):
        yield Finding(subject, "usb permissions", "ok", f"this user may use {radio.node}")
    else:
        yield Finding(
            subject,
            "usb permissions",
            "failed",
            f"this user may not use {radio.node}",
            "Copy UHD's uhd-usrp.rules to /etc/udev/rules.d, even if a package has installed "
            "rules, and run `sudo udevadm control --reload` and `sudo udevadm trigger`. In a "
            "container, pass /dev/bus/usb through.",
        )
    if radio.speed_mbps >= _USB_3_MBPS:
        yield Finding(subject, "usb speed", "ok", f"{radio.speed_mbps:g} Mb/s")
    else:
        yield Finding(
            subject,
            "usb speed",
            "warning",
            f"{radio.speed_mbps:g} Mb/s, which is not USB 3",
            "Use a USB 3 port and cable, with no hub. A radio that has not been given its "
            "firmware yet also shows this speed.",
        )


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
