import itertools

from testbed.experiments.sweep import laps


def test_over_two_laps_every_point_has_the_same_mean_time():
    assert [each.point for each in itertools.islice(laps("abc", {}, 0), 6)] == list("abccba")


def test_the_schemes_take_turns_to_go_first():
    planned = itertools.islice(laps("a", dict.fromkeys("xyz"), 1), 3)
    assert [each.next_scheme for each in planned] == ["y", "z", "x"]
