"""The folder through which a lab's radios hear each other, and the cables of its B210s.

At digital full scale a radio sends `tx_gain - 70` dBm, and receives `-10 - rx_gain` dBm.
"""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.uhd.build import build_b210

IQ_TRACKING, DC_TRACKING, RX_FILTER_MHZ = 0x169, 0x18B, 0x1FB  # registers of the AD9361


def tx_full_scale_dbm(gain_db):
    return gain_db - 70


def rx_full_scale_dbm(gain_db):
    return -10 - gain_db


@contextmanager
def open_medium():
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="uhd-lab-", dir=memory) as folder:
        yield Medium(Path(folder))


class Medium:
    def __init__(self, folder):
        self.folder = folder
        for image in ("usrp_b200_fw.hex", "usrp_b210_fpga.bin"):  # UHD needs them, with any bytes
            (folder / image).write_text("stand-in\n")
        self.set_air({})

    def b210_environment(self, uhd, seed):
        """Return the variables that put the emulated B210s in the place of all USB devices."""
        return {
            "LD_PRELOAD": str(build_b210(uhd)),
            "UHD_IMAGES_DIR": str(self.folder),
            "B210_MEDIUM": str(self.folder),
            "B210_SEED": str(seed),
        }

    def set_air(self, gains, noise_dbm=-110.0):
        """Set all links and the noise, from the next window on.

        `gains` maps (sender, receiver) to a complex amplitude gain. An antenna is named by its
        serial, or as "SERIAL:1" for the second channel. A link ends on a B210's port RX2, unless
        the receiver is like "SERIAL:0:TX/RX". The noise is that of one *sample* at the antenna (a
        symbol of 4 samples has 6 dB less): one number, or a map by antenna with "*".
        """

        def antenna(name):
            return name if ":" in name or name == "*" else f"{name}:0"

        noises = noise_dbm if isinstance(noise_dbm, dict) else {"*": noise_dbm}
        lines = [f"noise {antenna(name)} {noises[name]}" for name in sorted(noises)]
        for (sender, receiver), gain in gains.items():
            gain = complex(gain)
            lines.append(f"link {antenna(sender)} {antenna(receiver)} {gain.real} {gain.imag}")
        draft = self.folder / "links.new"
        draft.write_text("\n".join(lines) + "\n")
        draft.rename(self.folder / "links")

    def plug_in(self, serial):
        """Put a B210 on the bus, and return its `device`."""
        (self.folder / f"{serial}.plugged").touch()
        return f"type=b200,serial={serial}"

    def unplug(self, serial):
        (self.folder / f"{serial}.plugged").unlink()

    def set_cable(self, serial, cable, *, connected):
        """Connect or pull a B210's "reference" or "pps". Its driver sees that within 20 ms."""
        missing = self.folder / f"{serial}.no_{cable}"
        if connected:
            missing.unlink()
        else:
            missing.touch()

    def register(self, serial, address):
        """Return a register of a B210's AD9361. Read the radio's time first: UHD posts writes."""
        return (self.folder / f"{serial}.ad9361").read_bytes()[address]

    def set_register(self, serial, address, value):
        with (self.folder / f"{serial}.ad9361").open("r+b") as registers:
            registers.seek(address)
            registers.write(bytes([value]))

    def last_sent(self, serial):
        """Return when a radio's latest burst ends, by `time.monotonic`; `None` if it sent none."""
        if (ring := self.folder / f"{serial}:0.ring").exists():  # a test device's
            return float(np.fromfile(ring, np.float64, 3)[2]) or None
        ring = self.folder / f"{serial}:0.air"
        if ring.exists() and (seconds := float(np.fromfile(ring, np.float64, 1)[0])):
            return seconds + int(np.fromfile(self.folder / "epoch", np.int64)[0])
        return None
