from dataclasses import replace
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize_scalar

from controller.beamforming import (
    SCHEMES,
    Channels,
    PowerLimits,
    check_limits,
    relax,
    solve,
    upper_bound,
)
from controller.beamforming.problem import normalise
from controller.beamforming.sdr import grid, interior, randomisation, search
from controller.beamforming.sdr.program import Program
from controller.beamforming.sdr.relaxation import optimise
from testbed.channels import draw_channels
from tests.controller.beamforming.networks import db, network, problems

LIMITS = PowerLimits.paper(1.0)


def two_hops(first, second):
    return first * second / (first + second + 1)


def closed_forms():
    yield Channels([3 + 4j], [[2j]], [0]), PowerLimits(source=4, per_relay=3), two_hops(50, 12)
    one = network(0, relays=6, destinations=1, spread_db=20, direct=0)
    each = two_hops(np.abs(one.f) ** 2 / 2, np.abs(one.g[0]) ** 2 * 0.3)
    yield one, PowerLimits(source=1, relay_sum=0.3), each.sum()
    split = minimize_scalar(lambda p: -two_hops(200 * p, 12.5 * (1 - p)), bounds=(0, 1))
    yield Channels([20j], [[5]], [0]), PowerLimits(total=1), -split.fun
    yield Channels([0], [[1], [1]], [3, 2j]), LIMITS, 4 * LIMITS.source / 2


@pytest.mark.parametrize("tolerance_db", [0.05, 0.001])
@pytest.mark.parametrize(("channels", "limits", "optimum"), list(closed_forms()))
def test_the_bound_lies_just_above_a_closed_form(channels, limits, optimum, tolerance_db):
    bound = upper_bound(channels, limits, tolerance_db=tolerance_db)
    assert 0 <= db(bound / optimum) <= tolerance_db


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(problems())
def test_no_scheme_exceeds_the_bound_and_rank_two_meets_it_where_the_rank_allows(problem):
    optimum = optimise(normalise(*problem).problem, "branch-and-bound")
    relaxation = optimum[0]
    assert db(relaxation.bound / relaxation.min_snr) <= 0.01
    for name in [name for name in SCHEMES if name != "decode-forward"]:  # which does not amplify
        with mock.patch.object(randomisation, "optimise", return_value=optimum):  # search once
            found = solve(*problem, scheme=name)
        check_limits(*problem, found)
        assert found.min_snr <= relaxation.bound
        if relaxation.rank <= {"rank2-sdr": 2, "rank1-sdr": 1}.get(name, 0):
            assert db(relaxation.bound / found.min_snr) <= 0.05


@pytest.mark.parametrize("seed", range(4))
def test_the_default_solve_is_near_the_bound_on_the_papers_network(seed):
    channels, limits = draw_channels(seed=seed), PowerLimits.paper(100)
    channels = channels if seed % 2 else channels.without_direct_links()
    assert 0 < db(upper_bound(channels, limits) / solve(channels, limits).min_snr) < 0.3


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_clarabel_finds_the_same_optimum_at_one_source_power():
    channels, b = network(3, relays=3, destinations=8), 0.3
    limits = PowerLimits(source=1, per_relay=0.1)
    ours = Program(normalise(channels, limits).problem).solve(b, 1e-7).snr

    def margin(snr):
        covariance, least = cp.Variable((4, 4), hermitian=True), cp.Variable()
        x = cp.real(cp.diag(covariance))
        q = np.column_stack([channels.g * channels.f / 30, channels.d])
        noise = 1 + np.abs(channels.g / 30) ** 2 @ x[:3]
        signal = cp.real(cp.diag(q @ covariance @ q.conj().T))
        constraints = [
            covariance >> 0,
            b * signal + cp.multiply(b * np.abs(channels.d) ** 2 - snr, noise) >= least,
            cp.multiply(b * np.abs(channels.f) ** 2 + 1, x[:3]) / 900 <= 0.1,
            2 * b * (1 + x[3]) <= 1,
        ]
        return cp.Problem(cp.Maximize(least), constraints).solve("CLARABEL")

    assert margin(0.999 * ours) > 0 > margin(1.001 * ours)


def test_destinations_that_each_hear_one_relay_give_full_rank_however_near_one_is():
    channels = Channels([1e3] * 3, np.diag([1, 1, 1e3]), [0, 0, 0])
    relaxation = relax(channels, PowerLimits(source=2, relay_sum=1))
    assert relaxation.eigenvalues == pytest.approx([1, 1, 0], abs=1e-3)
    assert relaxation.rank == 3


def test_the_papers_search_ends_within_its_precision_and_proves_nothing(monkeypatch):
    monkeypatch.setattr(grid, "POINTS", 20)
    channels = network(5, relays=3, destinations=5)
    sampled, bound = relax(channels, LIMITS, search="grid"), upper_bound(channels, LIMITS)
    assert 0 < db(bound / sampled.min_snr) < 0.08
    assert sampled.bound == np.inf
    assert db(bound / solve(channels, LIMITS, scheme="rank2-sdr", search="grid").min_snr) < 0.08


def test_a_solver_that_fails_loosens_the_bound_with_a_warning_and_never_breaks_it(monkeypatch):
    channels = network(6)
    reached = solve(channels, LIMITS).min_snr
    for name in ("_BOLD", "_CAUTIOUS"):
        monkeypatch.setattr(interior, name, interior._BOLD._replace(max_steps=2))
    monkeypatch.setattr(search, "MAX_SAMPLES", 10)
    with pytest.warns(RuntimeWarning, match="tight only to"):
        assert upper_bound(channels, LIMITS) > reached


@pytest.mark.parametrize("relayed", [0, 1e-5])
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_is_tight_where_the_worst_destination_has_only_a_direct_link(seed, relayed):
    whole = network(seed, relays=3, destinations=4, spread_db=60 * (seed % 2))
    g, d = whole.g * np.c_[[relayed, 1, 1, 1]], np.r_[0.03, whole.d[1:]]
    channels = replace(whole, g=g, d=d)
    relaxation = relax(channels, LIMITS)
    assert 0 <= db(relaxation.bound / relaxation.min_snr) <= 0.01
    if not relayed:
        assert 0 <= db(relaxation.bound / (0.03**2 * LIMITS.source / 2)) <= 0.01


def test_the_bound_leaves_out_destinations_that_cannot_be_reached():
    alone = upper_bound(Channels([3], [[2]], [0]), LIMITS)
    assert upper_bound(Channels([3], [[2], [0]], [0, 0]), LIMITS) == alone
    assert upper_bound(Channels([3], [[0]], [0]), LIMITS) == 0


@pytest.mark.parametrize(
    ("name", "value"), [("channels", 1), ("limits", 1), ("tolerance_db", 1e-9), ("search", "all")]
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        relax(**{"channels": network(0), "limits": LIMITS, name: value})
