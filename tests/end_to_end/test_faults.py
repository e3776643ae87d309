import pytest

from benchmarks.faults import soak


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faults", "settings"),
    [
        (3, ()),
        pytest.param(12, (), marks=pytest.mark.exhaustive),
        pytest.param(
            8, ("radio.clock=internal", "simulation.linewidth=.001"), marks=pytest.mark.exhaustive
        ),
    ],
)
def test_a_run_outlives_random_kills_and_freezes_and_records_nothing_wrong(
    tmp_path, faults, settings
):
    verdict = soak(tmp_path, faults, faults, *settings)
    assert verdict.marked > 0
    assert verdict.lost == 0
    assert verdict.worst_error_db < 0.7
    assert len(verdict.recoveries) > 1
    assert max(verdict.recoveries) <= 3
