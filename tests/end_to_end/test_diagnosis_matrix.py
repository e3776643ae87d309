"""Each cause is planted alone in each kind of run, and the remedy that is printed is followed."""

import itertools
import math
from typing import NamedTuple

import pytest

from testbed.diagnosis import accounts_of, diagnose
from tests.planted_causes import KINDS, PLANTS, planted, run_here

COSTLY_DB = 1.0
# To save time, the finer causes of drift are planted in two kinds of run.
SPARED = set(itertools.product(["slow turn-on", "two synthesisers"], ["sweep", "schemes"]))
RANDOM = ("drift", "TX-to-RX walk")
NO_CLAIM = "unexplained", "missing node"  # the second only quotes a node, as when it loses its lock
# The simulated interferer is on every frequency, so this stands for moving away from it.
BY_HAND = {"interference": {"simulation.interference": "none"}}


class Trial(NamedTuple):
    plant: str
    kind: str
    named: list[str]
    """The causes given for losses that are costly, the largest first, and then for any gaps."""
    before_db: float
    after_db: float = math.nan
    surprise_db: float = 0.0
    """How far the SNR then is from what the remedy said, if it said that the SNR would fall."""

    @property
    def cause(self):
        return PLANTS[self.plant][0]

    @property
    def is_right(self):
        return self.named[:1] == [self.cause]


def largest_loss(tally):
    return max((account.at_worst for account in accounts_of(tally)), key=lambda at: at.whole_db)


def trial(folder, plant, kind, seed):
    settings = planted(folder, plant, kind, seed)
    tally = run_here(folder / "before", settings)
    costly = [each for each in diagnose(tally) if each.cost_db >= COSTLY_DB]
    costly.sort(key=lambda each: math.isinf(each.cost_db))
    result = Trial(plant, kind, [each.cause for each in costly], largest_loss(tally).whole_db)
    if not result.is_right:
        return result
    remedy = costly[0].remedy
    changes = remedy.changes or BY_HAND[costly[0].cause]
    followed = run_here(folder / "after", [*settings, *map("=".join, changes.items())])
    loss = largest_loss(followed)
    surprise_db = loss.measured_db - (remedy.lower_snr_db or loss.measured_db)
    return result._replace(after_db=loss.whole_db, surprise_db=surprise_db)


@pytest.mark.slow
@pytest.mark.exhaustive
@pytest.mark.timeout(900)
def test_a_costly_cause_is_named_or_unexplained_and_its_remedy_recovers_half(tmp_path):
    cases = enumerate(case for case in itertools.product(PLANTS, KINDS) if case not in SPARED)
    trials = [trial(tmp_path / str(number), *case, seed=0) for number, case in cases]
    costly = [each for each in trials if each.before_db >= COSTLY_DB]
    assert {each.plant for each in costly} == PLANTS.keys()
    assert len(costly) >= 0.8 * len(trials)

    assert [each for each in costly if set(each.named) - {each.cause, *NO_CLAIM}] == []
    right = [each for each in costly if each.is_right]
    assert len(right) >= 0.95 * len(costly), [each for each in costly if not each.is_right]
    assert [t for t in right if t.cause not in RANDOM and not t.after_db <= t.before_db / 2] == []
    for plant in PLANTS:  # drift is random, and one short run does not give its mean
        of_it = [each for each in right if each.plant == plant]
        assert sum(t.after_db for t in of_it) <= sum(t.before_db for t in of_it) / 2, of_it
    assert [each for each in right if abs(each.surprise_db) > 3] == []
