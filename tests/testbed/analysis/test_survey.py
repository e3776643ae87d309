"""The results of planted surveys."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from testbed import Weights
from testbed.analysis.survey import pool_results
from tests.signals import db
from tests.surveys import BOUND, PREDICTED, RESOUNDED, planted_survey

SNR = np.array([40, 30, 20, 10, 50, 5])


def results(**plant):
    survey = planted_survey({"a": SNR, "b": SNR / 2}, [2, 4], **plant)
    return {(each.scheme, each.pool): each for each in pool_results(survey)}


def near(value):
    return pytest.approx(value, abs=1e-4)


def shannon(snr):
    return near(math.log2(1 + snr) / 2)


def test_a_pool_is_as_good_as_its_worst_position_and_its_losses_add_up():
    found = results()["a", 4]
    assert (found.worst_position, found.measured_positions, found.unmeasured) == ("pos-4", 4, 0)
    assert (found.measured_db.value, found.outside_db) == (near(db(10)), near(db(5)))
    assert found.placement_db == near(db(PREDICTED / RESOUNDED))
    assert found.other_losses_db == near(db(RESOUNDED))
    assert found.measured_rate.value == shannon(10)
    assert found.predicted_rate == shannon(PREDICTED * 10)
    assert found.bound_rate == shannon(BOUND * 10)


@pytest.mark.parametrize(("number", "bound_db"), [(1, db(BOUND * 20)), (2, math.nan)])
def test_a_position_set_aside_is_in_no_figure_nor_is_a_bound_that_was_solved_with_it(
    number, bound_db
):
    found = results(aside=[("pos-4", number)])["a", 4]
    assert (found.set_aside, found.unreached, found.unmeasured) == (1, 0, 0)
    assert found.measured_rate.value == shannon(20)
    assert found.predicted_db == near(db(PREDICTED * 20))
    assert found.bound_db == pytest.approx(bound_db, nan_ok=True)


def test_a_position_whose_frames_failed_for_one_scheme_is_set_aside_for_all():
    survey = planted_survey({"a": SNR, "b": SNR / 2}, [4])
    spoilt = [
        replace(each, frames=0) if (each.scheme, each.position) == ("b", "pos-4") else each
        for each in survey.readings
    ]
    a, b = pool_results(replace(survey, readings=spoilt))
    assert (a.worst_position, b.worst_position, a.set_aside) == ("pos-3", "pos-3", 1)
    assert a.gain_db.value == near(db(2))


@pytest.mark.parametrize("protocol", ["direct", "decode-forward"])
def test_only_relays_that_amplify_have_a_bound(protocol):
    survey = planted_survey({"a": SNR, "b": SNR / 2})
    weights = Weights(np.zeros(2), np.zeros(2), 1, 1, 0, protocol=protocol)
    designs = {**survey.designs, ("b", 6): replace(survey.designs["b", 6], group_weights=[weights])}
    a, b = pool_results(replace(survey, designs=designs))
    assert a.bound_db == near(db(BOUND * 5))
    assert np.isnan([b.bound_db, b.bound_rate]).all()


def test_the_gain_over_the_reference_has_an_interval_that_covers():
    random, error, gains = np.random.default_rng(4), 0.023, []
    survey = planted_survey({"a": np.full(12, 20), "b": np.arange(10, 22)}, error=error)
    for _ in range(200):
        readings = [
            replace(each, measured_snr=each.measured_snr * (1 + error * random.standard_normal()))
            for each in survey.readings
        ]
        gains.append(pool_results(replace(survey, readings=readings))[0].gain_db)
    assert np.mean([gain.low < db(2) < gain.high for gain in gains]) > 0.93
    assert max(gain.high - gain.low for gain in gains) < 1
    a, b = pool_results(survey, "a")
    assert (b.versus, b.gain_db.value) == ("a", pytest.approx(-db(2), abs=0.01))
    assert math.isnan(a.gain_db.value)


@pytest.mark.parametrize("number", [1, 2])
def test_a_position_out_of_range_makes_the_rates_of_its_pools_zero(number):
    found = results(unreached=[("pos-4", number), ("pos-6", number)])
    large, small = found["a", 4], found["a", 2]
    assert (large.unreached, large.measured_db.value) == (1, near(db(20)))
    assert (large.bound_rate, large.predicted_rate, large.measured_rate.value) == (0, 0, 0)
    assert (small.measured_rate.value, small.outside_db) == (shannon(30), -np.inf)


def test_a_pool_that_is_wholly_out_of_range_has_rate_zero_and_no_snr():
    found = results(unreached=[("pos-1", 2), ("pos-2", 2)])["a", 2]
    assert found.measured_rate.value == 0
    assert math.isnan(found.measured_db.value)


def test_what_the_second_pass_has_not_come_to_is_no_loss_and_no_gain():
    half, unbegun = results(visited=9)["a", 4], results(visited=6)["a", 4]
    assert (half.unmeasured, half.measured_db.value) == (1, near(db(20)))
    assert half.predicted_db == unbegun.predicted_db == near(db(PREDICTED * 10))
    assert half.other_losses_db == near(db(RESOUNDED))
    assert unbegun.unmeasured == 4
    assert np.isnan(astuple(unbegun.measured_rate)).all()


def test_a_scheme_that_failed_has_no_figures():
    found = results(failed=[("b", 2), ("b", 4)], unreached=[("pos-3", 1)])
    failed = found["b", 2]
    assert np.isnan([failed.predicted_rate, failed.measured_rate.value]).all()
    assert failed.outside_db == -np.inf  # no scheme reaches pos-3
    assert (failed.set_aside, found["b", 4].unreached) == (0, 1)


@pytest.mark.parametrize("scatter_db", [0, 0.1, 0.5])
def test_the_least_of_tied_positions_has_no_bias_and_its_interval_covers(scatter_db):
    """The standard error is 0.1 dB, so the raw least of 24 tied positions is 0.19 dB low."""
    random, error, errors_db, covered = np.random.default_rng(1), 0.023, [], []
    survey = planted_survey({"a": np.full(24, 10)}, error=error)
    for _ in range(200):
        true = 10 ** (1 + scatter_db * random.standard_normal(24) / 10)
        measured = true * (1 + error * random.standard_normal(24))
        pairs = zip(survey.readings, measured, strict=True)
        readings = [replace(each, measured_snr=snr) for each, snr in pairs]
        (found,) = pool_results(replace(survey, readings=readings))
        errors_db.append(found.measured_db.value - db(true.min()))
        covered.append(found.measured_db.low <= db(true.min()) <= found.measured_db.high)
    assert abs(np.mean(errors_db)) < 0.05
    assert np.mean(covered) > 0.92


def test_goodput_is_that_of_the_position_that_got_least_and_each_frame_is_a_trial():
    survey = planted_survey({"a": SNR, "b": SNR / 2}, [4])
    lost = {("a", "pos-4"): 0.1, ("a", "pos-6"): 1.0}  # which is outside the pool
    formats = {"a": ("16qam", 0.5, 1500), "b": ("qpsk", 0.75, 1000)}
    keys = "modulation", "code_rate", "payload_bits"
    designs = {
        key: replace(each, **dict(zip(keys, formats[each.scheme], strict=True)))
        for key, each in survey.designs.items()
    }
    readings = [
        replace(each, frames=30, delivered=1 - lost.get((each.scheme, each.position), 0))
        for each in survey.readings
    ]
    survey = replace(survey, designs=designs, readings=readings, cycle_s=0.02, data_symbols=768)
    a, b = pool_results(survey)
    assert (a.data_format, a.goodput.value) == ("16qam 1/2", pytest.approx(0.9 * 75_000, rel=0.01))
    assert astuple(b.goodput) == near((50_000, 50_000 * 0.025 ** (1 / 30), 50_000))
    assert a.goodput_gain.low < a.goodput_gain.value == near(a.goodput.value - 50_000)
    assert a.shannon_goodput == pytest.approx(np.log2(11) * 768 / 0.02, rel=1e-3)


TIED_DB = np.r_[np.zeros(8), np.linspace(0.5, 6, 16)]


@pytest.mark.parametrize(
    ("snr_db", "true", "bias"),
    [
        (np.zeros(24), np.full(24, 0.8), 0.05),  # the raw least is 0.15 low
        (TIED_DB, np.where(TIED_DB, 1, 0.99), 0.01),  # and here 0.03
        (TIED_DB, np.exp(-(10 ** (-0.7 - TIED_DB / 10))), 0.05),  # under Rayleigh fading, 0.11
        (np.arange(24.0), np.r_[0.7, np.ones(23)], 0.02),
        (np.arange(24.0), np.r_[np.ones(23), 0.5], 0.03),  # which its SNR does not explain
    ],
)
def test_the_least_goodput_has_little_bias_and_its_interval_covers(snr_db, true, bias):
    random, found = np.random.default_rng(2), []
    survey = planted_survey({"a": 10 ** (1 + snr_db / 10)})
    designs = {key: replace(each, payload_bits=1) for key, each in survey.designs.items()}
    for _ in range(100):
        pairs = zip(survey.readings, random.binomial(30, true) / 30, strict=True)
        readings = [replace(each, frames=30, delivered=share) for each, share in pairs]
        (result,) = pool_results(replace(survey, designs=designs, readings=readings, cycle_s=1))
        found.append(result.goodput)
    assert np.mean([each.value for each in found]) == pytest.approx(true.min(), abs=bias)
    assert sum(each.low < true.min() < each.high for each in found) >= 93
