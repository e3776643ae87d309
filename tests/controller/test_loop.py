import itertools

from controller.loop import sweep


def test_over_two_passes_every_point_has_the_same_mean_time():
    assert [each.point for each in itertools.islice(sweep("abc", {}, 0), 6)] == list("abccba")


def test_the_schemes_take_turns_to_go_first():
    planned = itertools.islice(sweep("a", dict.fromkeys("xyz"), 1), 3)
    assert [each.next_scheme for each in planned] == ["y", "z", "x"]
