import pytest

from benchmarks.faults import soak


@pytest.mark.slow
def test_a_run_outlives_random_kills_and_freezes_and_records_nothing_wrong(tmp_path):
    verdict = soak(tmp_path, faults=3, seed=3)
    assert verdict.marked > 0
    assert verdict.lost == 0
    assert verdict.worst_error_db < 0.7
    assert len(verdict.recoveries) > 1
    assert max(verdict.recoveries) <= 3
