"""Each cause is planted alone, and the remedy that is printed is followed."""

import itertools
import math

import pytest

from testbed.diagnosis import accounts_of, diagnose
from tests.planted_causes import KINDS, PLANTS, planted, run_here

COSTLY_DB = 1.0
RANDOM = "drift", "TX-to-RX walk"  # of whose loss one short run does not give the mean
NO_CLAIM = "unexplained", "missing node"  # the second only quotes a node, as when it loses its lock
# The simulated interferer is on every frequency, so this stands for moving away from it.
BY_HAND = {"interference": {"simulation.interference": "none"}}


def largest_loss(tally):
    return max((account.at_worst for account in accounts_of(tally)), key=lambda at: at.whole_db)


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "kind"), list(zip(PLANTS, itertools.cycle(KINDS))))
def test_a_costly_cause_is_named_and_its_remedy_recovers_the_loss(tmp_path, plant, kind):
    settings, cause = planted(tmp_path, plant, kind, seed=0), PLANTS[plant][0]
    tally = run_here(tmp_path / "before", settings)
    costly = [each for each in diagnose(tally) if each.cost_db >= COSTLY_DB]
    largest = next(each for each in costly if math.isfinite(each.cost_db))
    assert largest.cause == cause
    assert {each.cause for each in costly} <= {cause, *NO_CLAIM}

    changes = largest.remedy.changes or BY_HAND[cause]
    after = largest_loss(run_here(tmp_path / "after", [*settings, *map("=".join, changes.items())]))
    recovered = 1 - after.whole_db / largest_loss(tally).whole_db
    assert recovered >= (1 / 3 if cause in RANDOM else 1 / 2)
    if largest.remedy.lower_snr_db is not None:
        assert after.measured_db == pytest.approx(largest.remedy.lower_snr_db, abs=3)
