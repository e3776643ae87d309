import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_manual_puts_calibrations_where_the_systemd_unit_has_uhd_look():
    unit = (ROOT / "deploy/testbed-node@.service").read_text(encoding="utf-8")
    (folder,) = re.findall(r"^Environment=UHD_CAL_DATA_PATH=(\S+)$", unit, re.MULTILINE)
    assert folder.startswith("/etc/"), "the unit hides all home folders"
    assert f"-t {folder} ~/.local/share/uhd/cal/" in (ROOT / "docs/lab.md").read_text("utf-8")
