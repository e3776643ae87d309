"""The causes that can be named, in the order in which they are tried."""

import math
from dataclasses import dataclass

from testbed.analysis import Tally
from testbed.diagnosis import operation
from testbed.diagnosis.cases import Case, Rule, cases_of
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
from testbed.diagnosis.remedy import Remedy

# The first that has evidence is named. So a finer cause stands before the budget's key for it.
RULES = (
    swapped.RULE,
    operation.MISSING_NODE,
    operation.NO_WEIGHTS,
    operation.UNDECODED,
    drift.FADING,
    dc_offset.RULE,
    clipping.RULE,
    loudness.RULE,
    rounding.RULE,
    rounding.TRANSMIT_RANGE,
    slip.RULE,
    operation.STALE_WEIGHTS,
    operation.ESTIMATION,
    transient.RULE,
    walk.RULE,
    drift.RULE,
    echoes.BEYOND_THE_PREFIX,
    echoes.LEAKAGE,
    echoes.TIMING,
    image.RULE,
    compression.RULE,
    interference.RULE,
    operation.NO_RELAYS,
    operation.UNEXPLAINED_GAP,
    operation.UNEXPLAINED_LOSS,
)

_WITHOUT_A_CONFIG = Remedy(by_hand="No setting is advised, since its resolved.yaml cannot be read.")


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    evidence: str
    remedy: Remedy
    cost_db: float
    """The whole loss where it is largest. Infinite for a gap in the measurements."""

    def __str__(self) -> str:
        lead = "Largest cause" if 0 < self.cost_db < math.inf else "Cause"
        return f"{lead}: {self.cause}, {self.evidence}. {self.remedy}"


def diagnose(tally: Tally) -> list[Diagnosis]:
    """Return each cause once, with the case in which it costs most. The costliest comes first."""
    found: dict[Rule, list[tuple[Case, str]]] = {}
    for case in sorted(cases_of(tally), key=lambda case: -case.cost_db):
        for rule in RULES:
            if evidence := rule.evidence(case):
                found.setdefault(rule, []).append((case, evidence))
                break
    if drift.RULE in found:  # which has the same remedy
        found.pop(drift.FADING, None)
    diagnoses = []
    for rule, ((case, evidence), *others) in found.items():
        if more := sum(other.cost_db > 0 for other, _ in others):
            evidence += f"; it leads in {more} more {'cases' if more > 1 else 'case'}"
        remedy = rule.remedy(case) if case.setup.known else _WITHOUT_A_CONFIG
        diagnoses.append(Diagnosis(rule.cause, evidence, remedy, case.cost_db))
    return diagnoses
