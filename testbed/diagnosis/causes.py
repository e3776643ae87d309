"""The causes that can be named, in the order in which they are tried."""

from collections import defaultdict
from dataclasses import replace

from testbed.analysis import Tally
from testbed.diagnosis import operation
from testbed.diagnosis.cases import cases_of
from testbed.diagnosis.faults import (
    clipping,
    compression,
    dc_offset,
    drift,
    echoes,
    image,
    interference,
    loudness,
    rounding,
    slip,
    swapped,
    transient,
    walk,
)
from testbed.findings import Diagnosis, Remedy

# Each yields the causes for which a case has evidence, and the very first is named. So a finer
# cause stands before the part of the budget that it falls under.
_RULES = (
    swapped.explain,
    operation.explain_failure,
    drift.explain_swing,
    dc_offset.explain,
    clipping.explain,
    loudness.explain,
    rounding.explain,
    slip.explain,
    operation.explain_csi,
    transient.explain,
    walk.explain,
    drift.explain,
    echoes.explain,
    image.explain,
    compression.explain,
    interference.explain,
    operation.explain_other_gap,
    operation.explain_other_loss,
)

_WITHOUT_A_CONFIG = Remedy(by_hand="No setting is advised, since its resolved.yaml cannot be read.")


def diagnose(tally: Tally) -> list[Diagnosis]:
    """Return each cause once, with the case in which it costs most. The costliest comes first."""
    by_cause: dict[tuple[object, str], list[Diagnosis]] = defaultdict(list)
    for case in sorted(cases_of(tally), key=lambda case: -case.cost_db):
        for rule in _RULES:
            if found := next(rule(case), None):
                remedy = found.remedy if case.setup.known else _WITHOUT_A_CONFIG
                found = replace(found, remedy=remedy, cost_db=case.cost_db)
                by_cause[rule, found.cause].append(found)
                break
    if (drift.explain, "drift") in by_cause:  # which has the same remedy
        by_cause.pop((drift.explain_swing, "fading"), None)
    return [_counting(first, others) for first, *others in by_cause.values()]


def _counting(first: Diagnosis, others: list[Diagnosis]) -> Diagnosis:
    if not (count := sum(other.cost_db > 0 for other in others)):
        return first
    more = f"{count} more cases" if count > 1 else "1 more case"
    return replace(first, evidence=f"{first.evidence}; it leads in {more}")
