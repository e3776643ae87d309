import pytest

from testbed.doctor.checkup import Checkup
from testbed.findings import NETWORK, Finding


@pytest.mark.parametrize("others", [[], [NETWORK]], ids=["listening only", "with links"])
def test_of_many_nodes_all_are_counted_and_no_healthy_one_is_shown(others):
    subjects = [*(f"dest-{number}" for number in range(30)), *others]
    lines = Checkup([Finding(name, "radio", "ok", "fine") for name in subjects]).text().splitlines()
    assert lines[0].startswith("Of 30 nodes")
    assert [line for line in lines if line in subjects] == others
