import itertools

from controller.beamforming import PowerLimits
from controller.settings import Point
from testbed.experiments.sweep import laps

A, B, C = (Point(PowerLimits(total=total), "qpsk") for total in (1, 2, 3))


def test_over_two_laps_every_point_has_the_same_mean_time():
    planned = itertools.islice(laps([A, B, C], {}, 0), 6)
    assert [each.point for each in planned] == [A, B, C, C, B, A]


def test_the_schemes_take_turns_to_go_first():
    planned = itertools.islice(laps([A], dict.fromkeys("xyz"), 1), 3)
    assert [each.next_scheme for each in planned] == ["y", "z", "x"]
