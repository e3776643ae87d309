import pytest

from benchmarks.coded_link import CASES, link

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("case", "level_db", "most_db"),
    [
        ("still", 0, 3.5),
        ("still", 15, 3.5),
        ("OFDM, 300 ns of echoes", 8, 4.5),
    ],
)
def test_the_worst_destination_comes_near_shannons_rate(case, level_db, most_db):
    found = link(level_db, *CASES[case], frames=80, seed=2)
    assert 1.5 < found.gap_db < most_db
    assert found.lost < 0.1
