from stored_choice import NAME

from testbed import solve


def scheme(channels, limits):
    return solve(channels, limits, scheme=NAME)
