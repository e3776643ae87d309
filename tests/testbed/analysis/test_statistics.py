"""The statistics, against planted truths."""

import math
import pickle

import numpy as np
import pytest
from scipy import signal, stats

from testbed import open_run
from testbed.analysis import Tally, across_runs
from testbed.analysis.intervals import Batches, MeanErrors, difference_of_least
from tests.records import Planted
from tests.signals import db

TRIALS = 600


def covers(estimate, truth):
    return estimate.low <= truth <= estimate.high


def results(planted):
    found = Tally(open_run(planted.folder)).results()
    return {(str(r.condition), r.scheme, r.versus): r for r in found}


def test_with_one_destination_the_intervals_are_students():
    a, b = np.random.default_rng(0).normal(size=(2, 12, 1))
    least, gain = MeanErrors.of(a).least(), difference_of_least(MeanErrors.of(a), MeanErrors.of(b))
    alone, paired = stats.ttest_1samp(a[:, 0], 0), stats.ttest_rel(a[:, 0], b[:, 0])
    assert (least.low, least.high) == pytest.approx(tuple(alone.confidence_interval()))
    assert (gain.low, gain.high) == pytest.approx(tuple(paired.confidence_interval()))


def test_the_interval_of_the_worst_holds_among_40_tied_where_a_plain_one_does_not():
    samples = list(map(MeanErrors.of, np.random.default_rng(1).normal(size=(TRIALS, 20, 40))))
    assert np.mean([covers(sample.least(), 0) for sample in samples]) > 0.95
    assert np.mean([covers(sample.each()[sample.mean.argmin()], 0) for sample in samples]) < 0.6


@pytest.mark.parametrize("tied", [(1, 1), (30, 1), (1, 30), (30, 30), (2, 1)], ids=str)
@pytest.mark.parametrize("other_noise", [0.1, 1])
def test_the_interval_of_a_difference_holds_however_many_are_tied(tied, other_noise):
    rng, hits = np.random.default_rng(2), 0
    above = [20.0 * (np.arange(30) >= count) for count in tied]
    for _ in range(TRIALS):
        drift = 5 * rng.normal(size=(20, 1))
        first = MeanErrors.of(1 + above[0] + drift + rng.normal(size=(20, 30)))
        second = MeanErrors.of(above[1] + drift + other_noise * rng.normal(size=(20, 30)))
        gain = difference_of_least(first, second)
        hits += covers(gain, 1)
        assert gain.high - gain.low < 4, "pairing takes out the drift, which alone would give 6"
    assert hits / TRIALS > 0.93


def test_batches_keep_an_interval_true_under_drift_and_do_not_grow():
    rng = np.random.default_rng(3)
    batches, sizes = Batches(), []
    for values in np.repeat(rng.normal(size=(410, 1, TRIALS)), 10, axis=0):  # ten rounds alike
        batches.extend(values[None])
        sizes += [len(pickle.dumps(batches))] if batches.count in (32, 4096) else []
    hits = [covers(estimate, 0) for estimate in batches.means()[0].each()]
    assert 0.92 < np.mean(hits) < 0.98
    assert sizes[1] == pytest.approx(sizes[0], abs=16)


def test_the_intervals_of_destinations_hold_under_fading_that_outlasts_a_batch():
    white = np.random.default_rng(4).normal(size=(TRIALS, 150, 2, 1))
    hits = np.zeros(3)
    for rounds in signal.lfilter([1], [1, -0.85], white, axis=1)[:, 50:]:
        (batches := Batches()).extend(rounds)
        a, b = batches.means()
        hits += [covers(each, 0) for each in (*a.each(), a.least(), difference_of_least(a, b))]
    assert (hits / TRIALS > 0.92).all(), hits / TRIALS


def test_the_worst_on_average_lies_above_each_frames_worst(tmp_path):
    with Planted(tmp_path) as run:
        for snr in ([2, 5], [4, 3]) * 20:
            run.add({"relayed": snr, "direct": [1, 7]})
    found = results(run)
    relayed, direct = found["", "relayed", ""], found["", "direct", ""]
    assert (relayed.destination, relayed.count) == ("dest-1", 40)
    assert (relayed.snr_db.value, relayed.predicted_snr_db) == pytest.approx(db([3, 3.3]))
    assert relayed.rate.value == pytest.approx((math.log2(3) + math.log2(5)) / 4)
    assert direct.rate.value == pytest.approx(1), "log2(1 + 1), with no half"
    assert relayed.frame_worst_snr_db.value == pytest.approx(db(2 * 3) / 2, abs=0.02)
    gain = found["", "relayed", "direct"]
    assert (gain.snr_db.value, gain.rate.value) == pytest.approx((db(3), relayed.rate.value - 1))


def test_failed_frames_stay_out_and_incomplete_ones_stand_apart(tmp_path):
    with Planted(tmp_path) as run:
        run.add({"a": [10, 20], "b": [5, 20]})
        run.add({"a": [10, 20], "b": [99, 99]}, faults={"b": ["dest-1"]})
        run.add({"a": [40, 50], "b": [0, 0]}, errors={"b": "Boom"})
        run.add({"a": [2, 2], "b": [1, 1]}, missing=["relay-2"])
        run.add({"a": [0, 70], "b": [0, 70]}, missing=["dest-1"])
    found = {key: (r.count, round(10 ** (r.snr_db.value / 10))) for key, r in results(run).items()}
    assert found == {
        ("", "a", ""): (1, 10),
        ("", "b", ""): (1, 5),
        ("", "a", "b"): (1, 2),
        **{("without relay-2", *k): (1, v) for k, v in [(("a", ""), 2), (("b", ""), 1), ("ab", 2)]},
        **{
            ("without dest-1", *k): (1, v) for k, v in [(("a", ""), 70), (("b", ""), 70), ("ab", 1)]
        },
    }
    left_out = Tally(open_run(tmp_path)).left_out
    assert left_out == {
        ("b", "a node failed"): 1,
        ("b", "the scheme failed"): 1,
        ("a", "another scheme's frame did not count"): 2,
    }


def test_each_sweep_point_has_its_own_result_and_a_relay_that_it_omits_is_not_missing(tmp_path):
    with Planted(tmp_path) as run:
        for _ in range(2):
            run.add({"a": [10, 20]}, sweep={"relays": "relay-1"}, missing=["relay-2"])
            run.add({"a": [100, 200]}, sweep={"relays": "relay-1,relay-2"})
    found = {key[0]: result.snr_db.value for key, result in results(run).items()}
    assert found == pytest.approx({"relay-1": 10, "relay-1,relay-2": 20})


def test_ever_new_sets_of_missing_nodes_are_counted_but_not_kept(tmp_path):
    with Planted(tmp_path, 30) as run:
        for name in run.destinations:
            run.add({"a": np.ones(30)}, missing=[name])
        run.add({"a": np.ones(30)})
    tally = Tally(open_run(tmp_path))
    assert (len(tally.conditions), tally.left_out.total()) == (9, 22)
    assert tally.conditions[0].missing == ()


def test_a_destination_with_no_signal_is_the_worst_and_has_only_an_upper_limit(tmp_path):
    with Planted(tmp_path) as run:
        for snr in (-3e-4, 2e-4, -1e-4):
            run.add({"a": [9, snr]})
    (result,) = results(run).values()
    assert result.destination == "dest-2"
    assert math.isnan(result.snr_db.value)
    assert result.snr_db.high < -25


def test_across_runs_each_counts_once_whatever_its_rounds_and_its_order_of_schemes(tmp_path):
    every = []
    for place, (snr_db, rounds) in enumerate([(0, 1), (10, 30), (20, 2)]):
        snr = {"a": [10 ** (snr_db / 10)], "b": [1]}
        with Planted(tmp_path / str(place), 1) as run:
            for _ in range(rounds):
                run.add(dict(sorted(snr.items(), reverse=place == 1)))
        every += results(run).values()
    a, _, gain = across_runs(every)
    half = stats.t.ppf(0.975, 2) * 10 / math.sqrt(3)
    for result in (a, gain):
        assert result.count == 3
        assert (result.snr_db.low, result.snr_db.high) == pytest.approx((10 - half, 10 + half))
