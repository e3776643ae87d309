"""Every statistic that a user may publish, for runs and studies alike. See docs/results.md."""

from testbed.analysis.across import across_runs
from testbed.analysis.intervals import Estimate, distribution, mean_of
from testbed.analysis.losses import Loss
from testbed.analysis.tally import Condition, Means, Result, Tally, why_left_out

__all__ = ["Condition", "Estimate", "Loss", "Means", "Result", "Tally"]
__all__ += ["across_runs", "distribution", "mean_of", "why_left_out"]
