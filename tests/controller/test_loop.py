from controller.loop import lap_and_point


def test_over_two_passes_every_point_has_the_same_mean_time():
    order = [lap_and_point(number, 3)[1] for number in range(1, 7)]
    assert order == [0, 1, 2, 2, 1, 0]
