from controller.beamforming.compiled import compiled


def test_a_function_that_cannot_be_cached_is_still_compiled():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # with no file, numba has nowhere to cache it
    double = compiled(namespace["double"])
    assert double(21) == 42
    assert len(double.signatures) == 1
