"""The beam while links move, against the best weights for the air's true links."""

import numpy as np
import pytest

from benchmarks.motion import losses_db, moving
from testbed import open_run
from tests.stored import rows

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("who", "cycle", "clock", "most_db"),
    [
        ("destinations", "20 ms", "internal", 1.9),
        pytest.param("destinations", "50 ms", "external", 2.0, marks=pytest.mark.exhaustive),
        ("all", "20 ms", "external", 2.5),
    ],
)
def test_at_3_hz_the_beam_is_kept_and_the_budget_tells_what_was_predicted(
    tmp_path, who, cycle, clock, most_db
):
    losses = losses_db(tmp_path, 0, *moving(who, 3, cycle), f"radio.clock={clock}", frames=12)
    assert np.median(losses["rank2"]) < most_db
    frames = list(open_run(tmp_path / "run").frames(range(51, 63)))
    foreseen_db = np.mean([frame.foreseen_db for frame in frames])
    assert foreseen_db > max(0.3, np.mean([frame.unpredicted_db for frame in frames]))
    cycles = [cycle for (cycle,) in rows(tmp_path / "run", "SELECT cycle FROM frames")]
    assert cycles[-1] - cycles[0] < 1.2 * len(cycles), "nearly every cycle has a frame"
