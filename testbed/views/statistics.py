"""Aliases of names in `testbed.analysis`."""

from testbed.analysis import (
    Condition,
    Estimate,
    Loss,
    Means,
    Result,
    Tally,
    across_runs,
    why_left_out,
)

__all__ = [
    "Condition",
    "Estimate",
    "Loss",
    "Means",
    "Result",
    "Tally",
    "across_runs",
    "why_left_out",
]
