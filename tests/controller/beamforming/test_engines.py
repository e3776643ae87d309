import numpy as np
import pytest

from controller.beamforming import PowerLimits, check_limits, solve
from controller.beamforming.cccp import max_min_cccp
from controller.beamforming.engines import conic, fast, screening
from testbed.channels import draw_channels
from tests.controller.beamforming.networks import db, network

LIMITS = PowerLimits.paper(1.0)
PAPER = {"starts": 1, "tolerance": 1e-2}


def run(engine, channels):
    rng = np.random.default_rng(0)
    return max_min_cccp(channels, LIMITS, rank=2, engine=engine, rng=rng, **PAPER)


@pytest.mark.parametrize("scheme", ["rank2", "rank1"])
@pytest.mark.parametrize("direct_links", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_engines_agree_in_every_iteration_on_the_papers_network(scheme, direct_links, seed):
    channels, limits = draw_channels(seed=seed), PowerLimits.paper(100)
    if not direct_links:
        channels = channels.without_direct_links()
    ours, reference = (
        solve(channels, limits, scheme=scheme, engine=engine, **PAPER)
        for engine in ("fast", "ecos")
    )
    check_limits(channels, limits, reference)
    assert db(ours.history) == pytest.approx(db(reference.history), abs=0.02)


@pytest.mark.parametrize(
    "limits", [LIMITS, PowerLimits(total=1), PowerLimits(source=1, per_relay=[0.01, 0.1, 1, 1])]
)
@pytest.mark.parametrize("seed", range(5))
def test_the_engines_agree_on_links_60_db_apart(limits, seed):
    channels = network(seed, spread_db=60)
    ours, reference = (solve(channels, limits, engine=name, starts=1) for name in ("fast", "ecos"))
    assert db(ours.min_snr) == pytest.approx(db(reference.min_snr), abs=0.02)


@pytest.mark.parametrize("scheme", ["rank2", "rank1"])
@pytest.mark.parametrize("seed", range(3))
def test_screening_many_destinations_changes_no_iteration(monkeypatch, scheme, seed):
    channels, limits = draw_channels(relays=4, destinations=600, seed=seed), PowerLimits.paper(100)
    screened = solve(channels, limits, scheme=scheme, **PAPER)
    monkeypatch.setattr(screening, "_WORTHWHILE", np.inf)
    whole = solve(channels, limits, scheme=scheme, **PAPER)
    assert db(screened.history) == pytest.approx(db(whole.history), abs=0.005)


def test_clarabel_stands_in_where_ecos_is_not_installed(monkeypatch):
    monkeypatch.setattr(conic, "_installed_solvers", lambda: ["CLARABEL"])
    best = solve(network(0), LIMITS, engine="ecos", **PAPER)
    assert best.notes == ()
    assert db(best.min_snr) == pytest.approx(
        db(run(fast.FastEngine(), network(0)).min_snr), abs=0.02
    )


def test_a_step_that_one_solver_fails_goes_to_the_next_and_is_noted():
    best = run(conic.ConicEngine(["SCIPY", "CLARABEL"]), network(0))  # SCIPY has no cones
    assert best.notes[0].startswith("start 1, iteration 1: SCIPY failed, so CLARABEL took the step")
    assert db(best.min_snr) == pytest.approx(
        db(run(fast.FastEngine(), network(0)).min_snr), abs=0.02
    )


def test_short_steps_reach_the_same_answer_when_long_ones_fail(monkeypatch):
    expected = run(fast.FastEngine(), network(1))
    monkeypatch.setattr(fast, "_BOLD", fast._BOLD._replace(max_steps=1))
    best = run(fast.FastEngine(), network(1))
    assert best.notes == ()
    assert db(best.history) == pytest.approx(db(expected.history), abs=0.02)


def test_a_failed_step_keeps_the_last_feasible_point_and_says_so():
    class FailsAtTheThirdStep(fast.FastEngine):
        steps = 0

        def step(self, subproblem):
            self.steps += 1
            if self.steps == 3:
                subproblem = subproblem._replace(offset=subproblem.offset * np.nan)
                return super().step(subproblem)._replace(a=np.nan)
            return super().step(subproblem)

    channels = network(2, destinations=20)
    best = run(FailsAtTheThirdStep(), channels)
    check_limits(channels, LIMITS, best)
    assert best.min_snr == pytest.approx(run(fast.FastEngine(), channels).history[1])
    assert best.notes == (
        "start 1, iteration 3: the interior-point method did not converge; "
        "the last feasible point was kept",
    )
