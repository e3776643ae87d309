from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.joint import band
from controller.beamforming import (
    Channels,
    PowerLimits,
    Weights,
    band_powers,
    call_on_band,
    check_band_limits,
    check_limits,
    equivalent_snr,
    fit_band_to_limits,
    make_scheme,
    powers,
    solve,
)
from tests.controller.beamforming.networks import db, network, problems, random_weights

LIMITS = PowerLimits.paper(100.0)


def least_snr(name, groups, limits):
    weights = call_on_band(make_scheme(name, starts=2), groups, limits)
    check_band_limits(groups, limits, weights)
    return equivalent_snr(groups, weights).min()


def test_each_group_keeps_the_limits_and_goes_on_from_its_own_last_answer():
    groups, scheme = [network(k, destinations=20) for k in range(3)], make_scheme("rank2", starts=1)
    first, second = (call_on_band(scheme, groups, LIMITS) for _ in range(2))
    for channels, before, after in zip(groups, first, second, strict=True):
        check_limits(channels, LIMITS, after)
        assert after.history[0] >= (1 - 1e-12) * before.history[-1]
        assert before.history[-1] > 1.05 * before.history[0]


@pytest.mark.parametrize("scheme", ["rank2", "direct", "decode-forward"])
def test_solve_takes_a_band_as_a_scheme_in_a_run_does(scheme):
    groups = [network(k) for k in range(3)]
    found, each = (
        solve(Channels.stack(groups), LIMITS, scheme=scheme),
        call_on_band(make_scheme(scheme), groups, LIMITS),
    )
    assert np.array_equal(found.w1, [weights.w1 for weights in each])
    assert found.snr == pytest.approx(equivalent_snr(groups, each))


def test_on_one_group_the_joint_design_is_rank2():
    (found,) = call_on_band(make_scheme("rank2-joint"), [network(0)], LIMITS)
    assert np.array_equal(found.w1, solve(network(0), LIMITS).w1)


@pytest.mark.slow
def test_the_joint_design_on_a_direct_link_is_water_filling():
    gains = np.array([4, 1, 0.25, 0.01])
    groups = [Channels([0], [[0]], [np.sqrt(gain)]) for gain in gains]
    level = (4 * 1 + 1 / 4 + 1) / 2  # α1² is 1 in the mean, and the two best groups share it
    expected = np.expm1(np.log(np.maximum(level * gains, 1)).mean())
    found = least_snr("rank2-joint", groups, PowerLimits(source=2, relay_sum=1))
    assert db(found / expected) == pytest.approx(0, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_joint_design_gains_on_channels_with_echoes(seed):
    groups = band(seed, 300e-9, 5, groups=8)
    assert db(least_snr("rank2-joint", groups, LIMITS) / least_snr("rank2", groups, LIMITS)) > 0.3


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(problems())
def test_the_joint_design_keeps_any_limits_and_is_never_below_equal_shares(problem):
    channels, limits = problem
    groups = [
        channels,
        replace(channels, g=channels.g[::-1] * 0.3j),
        replace(channels, f=0 * channels.f),
    ]
    assert least_snr("rank2-joint", groups, limits) >= least_snr("rank2", groups, limits)


def test_limits_hold_in_the_mean_and_fitting_scales_all_groups_alike():
    rng, groups = np.random.default_rng(0), [network(0), network(1)]
    loud, silent = random_weights(rng, 4), Weights(np.zeros(4), np.zeros(4), 0, 0, 0)
    half = powers(groups[0], loud).total / 2
    check_band_limits(groups, PowerLimits(total=half), [loud, silent])
    with pytest.raises(ValueError, match="exceed the total limit"):
        check_band_limits(groups, PowerLimits(total=0.99 * half), [loud, silent])

    weights = [loud, random_weights(rng, 4)]
    fitted = fit_band_to_limits(groups, PowerLimits(source=1, per_relay=2), weights)
    used = band_powers(groups, fitted)
    assert [used.source, *used.per_relay] == pytest.approx([1, 2, 2, 2, 2])
    assert fitted[0].w1 / weights[0].w1 == pytest.approx(fitted[1].w2 / weights[1].w2)


def test_a_scheme_for_the_whole_band_must_answer_for_each_group():
    class Short:
        def solve_band(self, groups, limits, contexts):
            return [solve(groups[0], limits)]

    with pytest.raises(ValueError, match="one for each of 2 subbands, not 1"):
        call_on_band(Short(), [network(0)] * 2, LIMITS)
