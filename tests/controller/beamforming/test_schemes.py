import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numba.core import event

from controller.beamforming import (
    SCHEMES,
    Channels,
    PowerLimits,
    call_on_band,
    check_limits,
    make_scheme,
    powers,
    solve,
    warm_up,
)
from tests.controller.beamforming.networks import db, network

LIMITS = PowerLimits.paper(1.0)
SLOW_TO_COMPILE = ("rank2-robust", "rank2-joint", "decode-forward")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in SLOW_TO_COMPILE)) for n in SCHEMES]
)
def test_a_scheme_first_gives_what_solve_gives_whether_or_not_it_was_warmed_up(name):
    scheme = make_scheme(name, seed=3)
    warm_up(scheme)
    expected = solve(network(0), LIMITS, scheme=name, seed=3)
    assert np.array_equal(scheme(network(0), LIMITS).w1, expected.w1)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("limits", [LIMITS, PowerLimits(total=1), PowerLimits(None, 1, None, 0.1)])
def test_a_scheme_keeps_the_limits_whoever_is_missing(name, limits):
    whole, scheme = network(2, relays=3, destinations=4), make_scheme(name)
    for relays, direct in [([1, 0, 1], 1), ([0, 1, 1], 0), ([0, 0, 0], 1), ([0, 0, 0], 0)]:
        channels = replace(whole, f=whole.f * relays, g=whole.g * relays, d=whole.d * direct)
        weights = scheme(channels, limits)
        check_limits(channels, limits, weights)
        assert not powers(channels, weights).per_relay[np.equal(relays, 0)].any()
        assert (weights.min_snr > 0) == bool(direct or (any(relays) and name != "direct"))


@pytest.mark.parametrize("name", SCHEMES)
def test_a_receivers_gain_does_not_change_what_a_scheme_achieves(name):
    plain = network(4, relays=3, destinations=4)
    relay, destination = np.array([1e-6, 1, 1e4]), np.array([1e5, 1e-7, 1, 30])
    f, g, d = plain.f * relay, plain.g * destination[:, None], plain.d * destination
    scaled = Channels(f, g, d, relay**2, destination**2)
    expected = solve(plain, LIMITS, scheme=name).min_snr
    assert db(solve(scaled, LIMITS, scheme=name).min_snr / expected) == pytest.approx(0, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW_TO_COMPILE)
def test_no_shape_of_network_or_band_needs_more_compiling_than_warming_up_did(name):
    warm_up(make_scheme(name))
    with event.install_recorder("numba:compiler_lock") as loads:  # held to compile, and to load
        for relays, destinations, groups in itertools.product([1, 3], repeat=3):
            channels = replace(network(0, relays, destinations), g_variance=1)
            call_on_band(make_scheme(name, starts=1), [channels] * groups, LIMITS)
    assert not loads.buffer


def test_warming_up_does_not_call_a_plain_function():
    calls = []
    warm_up(lambda channels, limits: calls.append(channels))
    assert calls == []


def test_a_scheme_goes_on_from_its_last_answer():
    scheme, channels = make_scheme("rank2", starts=1), network(1, destinations=20)
    first, second = scheme(channels, LIMITS), scheme(channels, LIMITS)
    assert second.history[0] >= (1 - 1e-12) * first.history[-1]
    assert first.history[-1] > 1.1 * first.history[0]


def test_a_scheme_stays_near_the_best_while_nodes_come_and_go():
    whole, scheme = network(2, destinations=12), make_scheme("rank2")
    for channels in [
        whole,
        replace(whole, f=whole.f * [1, 0, 0, 1]),
        Channels(whole.f, whole.g[:1], whole.d[:1]),
        whole,
        replace(whole, f=0 * whole.f, d=0 * whole.d),
        replace(whole, f=whole.f * [1j, -1, 1, -1j]),
    ]:
        best = solve(channels, LIMITS, starts=20, tolerance=1e-5)
        assert db(1e-9 + scheme(channels, LIMITS).min_snr) > db(1e-9 + best.min_snr) - 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "Rank-2"}, "^scheme .* Did you mean rank2"),
        ({"tolerence": 0.1}, "parameter of rank2 .* Did you mean tolerance"),
        ({"engine": "mosek"}, "^engine must be one of fast, ecos"),
        ({"name": "direct", "starts": 1}, "^starts is not a parameter of direct"),
        ({"starts": 0}, "^starts "),
        ({"starts": 2.5}, "^starts "),
        ({"tolerance": 0}, "^tolerance "),
        ({"tolerance": 1}, "^tolerance "),
        ({"seed": -1}, "^seed "),
    ],
)
def test_a_bad_name_or_parameter_is_refused_at_once(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_scheme(**{"name": "rank2", **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channels": np.ones(3)}, "^channels "),
        ({"channels": replace(network(0), relay_noise=1e-90)}, "^channels .* Check the units"),
        ({"limits": 1.0}, "^limits "),
        ({"limits": PowerLimits(per_relay=1)}, "^limits leave the source"),
        ({"limits": PowerLimits(source=1)}, "^limits leave the relays"),
        ({"limits": PowerLimits(total=1, per_relay=[1, 1])}, "^per_relay "),
        ({"warm_start": "last"}, "^warm_start "),
        ({"deadline_s": 0}, "^deadline_s "),
        ({"deadline_s": 1, "scheme": "rank2-sdr"}, "deadline_s must be one of rank2, rank1"),
    ],
)
def test_solve_names_a_bad_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"channels": network(0), "limits": LIMITS, **arguments})


def test_libraries_load_only_when_needed_and_warming_up_leaves_nothing_to_compile():
    script = """
import sys
import numpy as np
from controller.beamforming import Channels, PowerLimits, make_scheme, solve, warm_up
scheme = make_scheme("rank2")
make_scheme("rank1", engine="ecos")
assert not {"numba", "cvxpy"} & set(sys.modules)
warm_up(scheme)
from numba.core import event
event.register("numba:compiler_lock", loads := event.RecordingListener())
for f in ([1, 2, 3], [0, 1, 2], [0, 0, 1], [0, 0, 0]):
    scheme(Channels(f, [[1, 2j, 3], [3, 2, 1], [0, 0, 0]], [1, 1, 0]), PowerLimits(total=1))
solve(Channels([1], [[1]], [1]), PowerLimits(1), starts=np.int32(2), deadline_s=1)
assert not loads.buffer
assert "cvxpy" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_solution_with_a_field_replaced_is_checked_and_keeps_the_others():
    found = solve(network(0), LIMITS)
    one_beam = replace(found, w2=[0] * 4)
    assert (one_beam.w2.any(), one_beam.min_snr) == (False, found.min_snr)
    with pytest.raises(ValueError, match=r"^w2 must have the shape"):
        replace(found, w2=[0])
