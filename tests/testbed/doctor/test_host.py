"""The host's checks, on planted /sys, /dev and /proc folders. `check_host` runs only in a lab."""

import json
import sys

import pytest
import yaml

from nodes.radios.usrp.discovery import FoundRadio
from testbed.doctor.host import check_images, check_socket_buffers, check_usb, find_usb_radios
from tests.uhd.lab import open_lab
from tests.uhd.remote import RadioHost

B210_IMAGES = ["usrp_b200_fw.hex", "usrp_b200_fpga.bin", "usrp_b210_fpga.bin"]
CHECK_HOST = """
import json, pathlib, sys
from testbed.doctor.host import check_host
root = pathlib.Path(sys.argv[1])
report = check_host(sysfs=root / "sys", dev=root / "dev", proc=root / "proc")
print(json.dumps(json.loads(report.json()) | {"yaml": "\\n".join(report.table[3:])}))
"""


@pytest.fixture(scope="module")
def lab():
    with open_lab() as lab:
        yield lab


def plant(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(f"{text}\n")


def plug_in(root, port="2-1", *, vendor="2500", product="0020", speed=5000, mode=0o666):
    ids = {"idVendor": vendor, "idProduct": product}
    plant(root / "sys/bus/usb/devices" / port, speed=speed, busnum=2, devnum=17, **ids)
    plant(root / "sys/bus/usb/devices" / f"{port}:1.0", bInterfaceNumber="00")
    plant(root / "dev/bus/usb/002", **{"017": ""})
    (root / "dev/bus/usb/002/017").chmod(mode)


def usb_radios(root):
    return find_usb_radios(root / "sys", root / "dev")


def check_in(lab, root, *command, prelude="", **environment):
    result = lab.run(*command, "-c", prelude + CHECK_HOST, root, **environment)
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    return report, {f["check"]: f for f in report["findings"] if f["status"] != "ok"}


def test_only_radios_are_picked_from_the_usb_devices(tmp_path):
    assert usb_radios(tmp_path) == []
    plug_in(tmp_path, "1-4", vendor="046d", product="c077")
    plug_in(tmp_path, "2-1")
    (radio,) = usb_radios(tmp_path)
    assert (radio.port, radio.node) == ("2-1", tmp_path / "dev/bus/usb/002/017")


@pytest.mark.parametrize(("speed", "status"), [(480, "warning"), (5000, "ok")])
def test_usb_2_gets_a_warning(tmp_path, speed, status):
    plug_in(tmp_path, speed=speed)
    findings = check_usb(usb_radios(tmp_path))
    assert {f.check: f.status for f in findings} == {"usb permissions": "ok", "usb speed": status}


def test_a_missing_image_fails_only_a_host_whose_radio_needs_it(tmp_path):
    images = tmp_path / "images"
    assert check_images(None, []).status == "warning"
    plant(images, **dict.fromkeys(B210_IMAGES, ""))
    plug_in(tmp_path)
    assert check_images(images, usb_radios(tmp_path)).status == "ok"
    assert check_images(None, usb_radios(tmp_path)).status == "failed"
    plug_in(tmp_path, "2-2", product="0021")
    finding = check_images(images, usb_radios(tmp_path))
    assert (finding.status, finding.text) == ("failed", f"no usrp_b200mini_fpga.bin in {images}")
    assert "uhd_images_downloader" in finding.advice


@pytest.mark.parametrize(("address", "status"), [(None, "ok"), ("192.168.10.2", "warning")])
def test_small_socket_buffers_matter_only_on_ethernet(tmp_path, address, status):
    plant(tmp_path / "sys/net/core", rmem_max=212992, wmem_max=2500000)
    radio = FoundRadio(model="X310", serial="1", device="serial=1", address=address)
    receive, send = check_socket_buffers(tmp_path, [radio])
    assert (receive.status, send.status) == (status, "ok")
    assert ("sysctl -w net.core.rmem_max=" in receive.advice) == (status == "warning")


@pytest.mark.usrp
def test_a_healthy_host_finds_nothing_and_its_yaml_opens_the_radios(lab, tmp_path):
    plug_in(tmp_path)
    plant(tmp_path / "images", **dict.fromkeys(B210_IMAGES, ""))
    plant(tmp_path / "proc/sys/net/core", rmem_max=2**25, wmem_max=2**25)
    x310 = "serial=B2,product=X310,addr=192.168.10.2"
    report, problems = check_in(
        lab,
        tmp_path,
        lab.uhd.python,
        UHD_IMAGES_DIR=str(tmp_path / "images"),
        TESTDEV_ATTACHED=f"serial=A1,product=B210;{x310};{x310}",
    )
    assert problems == {}
    assert report["findings"][0]["text"].startswith("UHD 4.")
    assert "# X310 B2 at 192.168.10.2" in report["yaml"]
    host, serials = RadioHost(lab), []
    for node in yaml.safe_load(report["yaml"]).values():
        with host.open(node["device"]) as radio:
            serials.append(radio.info.serial)
    assert serials == ["A1", "B2"]


@pytest.mark.usrp
def test_a_radio_that_this_user_may_not_use_is_explained(lab, tmp_path):
    plug_in(tmp_path, mode=0o444)
    plant(tmp_path / "images")
    unprivileged = ["setpriv", "--bounding-set=-all", "--inh-caps=-all", lab.uhd.python]
    _, problems = check_in(lab, tmp_path, *unprivileged, UHD_IMAGES_DIR=str(tmp_path / "images"))
    assert {check: finding["status"] for check, finding in problems.items()} == {
        "usb permissions": "failed",
        "images": "failed",
        "radios": "warning",
    }
    assert "uhd-usrp.rules" in problems["usb permissions"]["advice"]


@pytest.mark.usrp
def test_a_host_without_uhd_is_told_what_to_install(lab, tmp_path):
    hide = "import sys; sys.modules['uhd'] = None"
    report, problems = check_in(lab, tmp_path, sys.executable, prelude=hide)
    assert (list(problems), report["found"]) == (["uhd"], [])
    assert problems["uhd"]["text"].startswith("UHD is not installed")
    assert problems["uhd"]["advice"].startswith("Install UHD")


@pytest.mark.usrp
def test_a_python_with_only_the_needs_of_a_node_can_check_its_host(lab):
    done = lab.run(lab.uhd.python, "-m", "testbed.doctor", TESTDEV_ATTACHED="serial=A1")
    assert done.returncode == 0, done.stderr
    assert 'radio-1: {device: "type=testdev,serial=A1"}' in done.stdout
