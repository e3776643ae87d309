"""A user's scheme that only calls the built-in one, for `benchmarks.motion`."""

from testbed import Channels, PowerLimits, Weights, solve


def rank2(channels: Channels, limits: PowerLimits) -> Weights:
    return solve(channels, limits, scheme="rank2")
