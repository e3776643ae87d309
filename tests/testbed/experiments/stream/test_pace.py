import pytest

from testbed.experiments.stream.pace import WallPace


def run(work_s):
    """Return the wall's time after cycles of 20 ms that take so long, and what was said of it."""
    pace, wall_s, said = WallPace(7.0, 0.0), 0.0, set()
    for cycle, seconds in enumerate(work_s, 1):
        wall_s += seconds
        wall_s += pace.wait_s(7.0 + 0.02 * cycle, wall_s)
        said.add(pace.speed_if_slow and round(pace.speed_if_slow, 2))
    return wall_s, said - {None}


def test_a_fast_host_keeps_the_wall_clocks_pace_and_makes_up_for_a_hiccup():
    assert run([0.01] * 100 + [0.2] + [0.01] * 399) == (pytest.approx(10), set())


def test_a_long_pause_is_not_made_up_for_by_a_race():
    assert run([0.01, 2.02] + [0.01] * 498)[0] == pytest.approx(12 - 0.25)


def test_a_slow_host_is_told_its_speed():
    assert run([0.04] * 500) == (pytest.approx(20), {0.5})
