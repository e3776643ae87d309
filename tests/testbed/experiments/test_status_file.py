from pathlib import Path

import pytest

from controller.results import Status
from testbed.experiments.status import StatusFile
from testbed.records.status import HEARTBEAT, liveness
from tests.commands import until

FULL = Path("/dev/full")


@pytest.mark.skipif(not FULL.exists(), reason="needs a device that is always full")
def test_the_heartbeat_outlasts_a_full_disk_and_leaves_no_file(tmp_path):
    paused, asked = Status("paused", ("source",), {"source": "it has left"}), []
    with StatusFile(tmp_path) as file:
        (draft := tmp_path / f"{HEARTBEAT}.draft").symlink_to(FULL)
        file.follow(lambda: asked.append(1) or paused)
        until(lambda: len(asked) > 1)
        assert liveness(tmp_path).status.state == "starting"
        draft.unlink()
        until(lambda: liveness(tmp_path).status == paused)
    assert list(tmp_path.iterdir()) == []
