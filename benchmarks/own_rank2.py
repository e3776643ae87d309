"""A user's scheme that only calls the built-in one, for `benchmarks.motion`."""

from testbed import solve


def rank2(channels, limits):
    return solve(channels, limits, scheme="rank2")
