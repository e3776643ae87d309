"""The statistics behind the summary, the dashboard, the report and the exports."""

from testbed.views.statistics.across import across_runs
from testbed.views.statistics.intervals import Estimate
from testbed.views.statistics.losses import Loss
from testbed.views.statistics.tally import Condition, Means, Result, Tally, why_left_out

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
