"""Every statistic that a user may publish, for runs and studies alike. See docs/results.md."""

from testbed.analysis.across import across_runs
from testbed.analysis.conditions import Condition, why_left_out
from testbed.analysis.criteria import Criteria
from testbed.analysis.error_rates import ErrorPoint, theory
from testbed.analysis.estimates import Means, Result
from testbed.analysis.intervals import Estimate, binomial, distribution, mean_of
from testbed.analysis.losses import Loss
from testbed.analysis.pooling import pooling_warnings
from testbed.analysis.tally import Tally

__all__ = [
    "Condition",
    "Criteria",
    "ErrorPoint",
    "Estimate",
    "Loss",
    "Means",
    "Result",
    "Tally",
    "across_runs",
    "binomial",
    "distribution",
    "mean_of",
    "pooling_warnings",
    "theory",
    "why_left_out",
]
