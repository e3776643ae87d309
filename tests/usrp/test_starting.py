"""Several radios that open on one host. The B210s are UHD's own driver over a stand-in libusb."""

import pytest

from tests.uhd.build import build_usb

pytestmark = pytest.mark.usrp

SERIALS = ["31A0000", "31A0001", "31A0002"]
UNLOCKED_AGENT = """
import contextlib, runpy
from nodes.radios.usrp import discovery
discovery.host_lock = contextlib.nullcontext
runpy.run_module("nodes", run_name="__main__")
"""


def starts(lab, count, *agent):
    (lab.folder / "usrp_b200_fw.hex").touch()
    usb = {"LD_PRELOAD": str(build_usb(lab.uhd)), "UHD_IMAGES_DIR": str(lab.folder)}
    for serial in SERIALS:
        lab.start(lab.uhd.python, *agent, serial, **usb)
    done = lab.run(lab.uhd.python, "-m", "tests.uhd.starts", count, *SERIALS)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_three_agents_reach_their_b210s_in_every_start(room):
    assert starts(room.lab, 30, "-m", "nodes") == ["reached"] * 30


def test_without_the_lock_they_hide_each_others_radios_even_though_they_try_again(room):
    last = starts(room.lab, 150, "-c", UNLOCKED_AGENT)[-1]
    assert "No devices found" in last or "usb_claim_interface" in last
