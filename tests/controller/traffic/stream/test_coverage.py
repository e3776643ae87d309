from controller.traffic.stream.coverage import TRIAL_ROUNDS, Coverage
from nodes.phy.measurement import Measurement

GOOD, WEAK = Measurement(10, 9, 11, 0, 0, 1, 0), Measurement(0.05, 0, 0.1, 0, 0, 1, 1)
THRESHOLD_DB = -7


def rounds(coverage, count, found):
    """`found` gives the measurements with weights that leave out some. Return each round's."""
    history = []
    for _ in range(count):
        history.append(left_out := coverage.next_left_out())
        coverage.observe(found(left_out), THRESHOLD_DB)
    return history


def test_lost_packets_at_a_good_snr_leave_nobody_out():
    unlucky = Measurement(10, 9, 11, 0, 0, 1, 1)
    assert not any(rounds(Coverage("ab"), 20, lambda _: {"a": GOOD, "b": unlucky}))


def test_a_weak_destination_is_left_out_but_for_a_trial_now_and_then():
    coverage = Coverage("ab")
    history = rounds(coverage, 3 + 2 * TRIAL_ROUNDS, lambda _: {"a": GOOD, "b": WEAK})
    assert coverage.served == ["a"]
    assert history[3:].count({"b"}) == 2 * TRIAL_ROUNDS - 2


def test_one_that_needs_weights_of_its_own_returns_at_its_trial():
    coverage = Coverage("abc")
    rounds(coverage, 5, lambda _: {"a": GOOD})
    rounds(coverage, TRIAL_ROUNDS, lambda out: {n: WEAK if n in out else GOOD for n in "abc"})
    assert coverage.served == ["a", "b", "c"]


def test_one_that_spoils_the_weights_for_all_is_found_out():
    coverage = Coverage("ab")
    rounds(coverage, 15, lambda out: {"a": GOOD if "b" in out else WEAK, "b": WEAK})
    assert coverage.served == ["a"]
