import pytest

from benchmarks.coded_link import CASES, link

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("case", "level_db", "frames", "most_db", "most_lost"),
    [
        ("still", 0, 50, 3.5, 0.1),
        ("still", 15, 50, 3.5, 0.1),
        ("OFDM, 300 ns of echoes", 8, 50, 4.5, 0.1),
        ("8 Hz", 10, 150, 4.5, 0.15),
    ],
)
def test_the_worst_destination_comes_near_shannons_rate(case, level_db, frames, most_db, most_lost):
    found = link(level_db, *CASES[case], frames=frames, seed=2)
    assert 1.5 < found.gap_db < most_db
    assert found.lost < most_lost
