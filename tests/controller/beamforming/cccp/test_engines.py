import numpy as np
import pytest

from controller.beamforming import Channels, PowerLimits, check_limits, solve
from controller.beamforming.cccp import batch, conic, interior
from controller.beamforming.cccp.race import Rules
from controller.beamforming.context import Task
from testbed.channels import draw_channels
from tests.controller.beamforming.networks import db, gaussian, network

LIMITS = PowerLimits.paper(1.0)
PAPER = {"starts": 1, "tolerance": 1e-2}


def run(engine, channels):
    rules = Rules(rank=2, deadline_s=np.inf, **PAPER)
    return batch.max_min_cccp([Task(channels, np.random.default_rng(0))], LIMITS, rules, engine)[0]


@pytest.fixture
def set_tactics(monkeypatch):
    def set_most_steps(bold, cautious):
        each = (
            interior.BOLD._replace(max_steps=bold),
            interior.CAUTIOUS._replace(max_steps=cautious),
        )
        monkeypatch.setattr(interior, "TACTICS", each)

    return set_most_steps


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
def test_a_working_set_of_many_destinations_changes_no_iteration(scheme, seed):
    channels, limits = draw_channels(relays=2, destinations=300, seed=seed), PowerLimits.paper(100)
    screened, whole = (
        solve(channels, limits, scheme=scheme, engine=name, **PAPER) for name in ("fast", "ecos")
    )
    assert db(screened.history) == pytest.approx(db(whole.history), abs=0.005)


def test_more_destinations_may_be_equally_badly_off_than_the_working_set_holds():
    # With the steering vectors spread over a sphere, two beams give each half of the array gain.
    g = gaussian(np.random.default_rng(0), 2000, 2)
    g *= np.sqrt(2) / np.linalg.norm(g, axis=1, keepdims=True)
    best = solve(Channels([1e4, 1e4], g, np.zeros(len(g))), PowerLimits(source=2, relay_sum=1))
    assert best.notes == ()
    assert best.min_snr == pytest.approx(1, rel=2e-3)


def test_clarabel_stands_in_where_ecos_is_not_installed(monkeypatch):
    monkeypatch.setattr(conic, "_installed_solvers", lambda: ["CLARABEL"])
    best = solve(network(0), LIMITS, engine="ecos", **PAPER)
    assert best.notes == ()
    assert db(best.min_snr) == pytest.approx(db(run(None, network(0)).min_snr), abs=0.02)


def test_a_step_that_one_solver_fails_goes_to_the_next_and_is_noted():
    best = run(conic.ConicEngine(["SCIPY", "CLARABEL"]), network(0))  # SCIPY has no cones
    assert best.notes[0].startswith("start 1, iteration 1: SCIPY failed, so CLARABEL took the step")
    assert db(best.min_snr) == pytest.approx(db(run(None, network(0)).min_snr), abs=0.02)


def test_short_steps_reach_the_same_answer_when_long_ones_fail(set_tactics):
    expected = run(None, network(1))
    set_tactics(bold=1, cautious=300)
    best = run(None, network(1))
    assert best.notes == ()
    assert db(best.history) == pytest.approx(db(expected.history), abs=0.02)


def test_a_subproblem_that_is_not_solved_still_gives_feasible_weights_and_is_noted(set_tactics):
    set_tactics(bold=1, cautious=1)
    best = run(None, network(1))
    check_limits(network(1), LIMITS, best)
    assert best.notes[0].startswith("start 1, iteration 1: the interior-point method did not conv")


def test_a_failed_step_keeps_the_last_feasible_point_and_says_so():
    class FailsAtTheThirdStep(conic.ConicEngine):
        steps = 0

        def minimise(self, network, z):
            self.steps += 1
            if self.steps < 3:
                return super().minimise(network, z)
            z[:] = np.nan
            return len(self.troubles) - 1

    channels = network(2, destinations=20)
    best = run(FailsAtTheThirdStep(["CLARABEL"]), channels)
    check_limits(channels, LIMITS, best)
    assert best.min_snr == pytest.approx(run(None, channels).history[1], rel=1e-3)
    assert best.notes == (
        "start 1, iteration 3: CLARABEL did not converge; the last feasible point was kept",
    )


@pytest.mark.parametrize("f", [[0, 0], [0, 3], [2, 3]])
@pytest.mark.parametrize("direct", [0, 1])
def test_the_reference_engine_also_leaves_out_what_is_absent(f, direct):
    channels = Channels(f, [[1, 2j], [2, 1], [0, 0]], [direct, 0.5 * direct, 0])
    ours, reference = (solve(channels, LIMITS, engine=name, **PAPER) for name in ("fast", "ecos"))
    assert reference.snr == pytest.approx(ours.snr, rel=1e-3)
    assert (reference.unreachable, reference.notes) == (ours.unreachable, ours.notes)
    assert direct or reference.alpha3 == reference.alpha4 == 0
