"""A relay that lost samples. It sees that itself, and the controller sets its delay again."""

from collections.abc import Iterator

import numpy as np

from nodes.decibels import finite_db
from testbed.diagnosis.cases import LEAST_SHARE, Case
from testbed.findings import Diagnosis, Remedy, named

_ROUNDS = 4  # up to a slip's event, in which frames may have gone with the old delay
_REMEDY = Remedy(
    by_hand="The delay was set again at once. If that recurs, check the radio's connection to its "
    "host, which loses samples."
)


def explain(case: Case) -> Iterator[Diagnosis]:
    run = case.tally.run
    if not case.loss or not (slips := [event for event in run.events() if event.kind == "slip"]):
        return
    rounds = sorted({event.round - back for event in slips for back in range(_ROUNDS)})
    frames = (frame for frame in run.frames(rounds) if frame.scheme == case.frame.scheme)
    losses_db = [finite_db(frame.predicted_snr / frame.measured_snr) for frame in frames]
    part_db = float(np.nan_to_num(losses_db).sum(axis=0).max()) / run.last_round
    if part_db >= LEAST_SHARE * case.cost_db:
        seen = f"{case.share(part_db)}, at {named(sorted({event.node for event in slips}))}"
        yield Diagnosis("a slip of samples", seen, _REMEDY)
