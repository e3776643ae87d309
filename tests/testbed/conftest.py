import csv

import pytest

from tests.records import Planted


@pytest.fixture
def read_csv():
    def read(path):
        with path.open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def placements(tmp_path):
    """Two runs of one name, over a sweep in which the worst SNR is 3 or 15 at 10 dBm."""
    for place, worst in [("hall", 3), ("lab", 15)]:
        with Planted(tmp_path / place / "run", tags={"room": place}, note="two\nlines") as run:
            for power, snr in [(10, worst), (-10, 1)] * 2:
                point = {"sweep": {"power.total": f"{power} dBm"}, "total": 10 ** (power / 10)}
                run.add({"a": [snr, 100 / 3], "direct": [1, 1]}, **point)
    return [tmp_path / "hall" / "run", tmp_path / "lab" / "run"]
