import pytest

from benchmarks.faults import soak
from tests.commands import LOW_SCATTER


@pytest.mark.slow
def test_a_run_outlives_random_kills_and_freezes_and_records_nothing_wrong(tmp_path):
    verdict = soak(tmp_path, 3, 3, *LOW_SCATTER)
    assert verdict.marked > 0
    assert verdict.lost == 0
    assert verdict.worst_error_db < 0.6  # six standard deviations
    assert len(verdict.recoveries) > 1
    assert max(verdict.recoveries) <= 3
