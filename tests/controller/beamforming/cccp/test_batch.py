from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from controller.beamforming import PowerLimits, call_on_band, make_scheme, solve
from controller.beamforming.cccp import batch, race
from controller.beamforming.context import Task
from controller.beamforming.designs import RankTwo
from tests.controller.beamforming.networks import network

LIMITS = PowerLimits.paper(1.0)


def bits(solution):
    return [np.asarray(value).tobytes() for value in vars(solution).values()]


def test_an_answer_does_not_depend_on_what_else_is_in_its_batch():
    whole = network(0, destinations=40)
    problems = [
        whole,
        replace(whole, f=whole.f * [1, 0, 0, 1]),
        replace(whole, f=0 * whole.f, d=0 * whole.d),
        replace(whole, g=whole.g * (np.arange(40) % 3 > 0)[:, None], d=0 * whole.d),
        network(1, destinations=40, spread_db=60),
    ]
    warm = [None, *[solve(whole, LIMITS)] * 4]
    alone = [solve(problems[k], LIMITS, seed=k, warm_start=warm[k]) for k in range(5)]
    for order in ([0, 1, 2, 3, 4], [4, 3, 1, 0, 2], [4, 0], [0, 4]):
        tasks = [Task(problems[k], np.random.default_rng(k), warm[k]) for k in order]
        together = RankTwo().solve(tasks, LIMITS)
        assert list(map(bits, together)) == [bits(alone[k]) for k in order]


def test_a_solve_that_pauses_for_signals_after_each_start_gives_the_same_answers(monkeypatch):
    def answers():
        tasks = [
            Task(network(k, destinations=40), np.random.default_rng(k), warm)
            for k, warm in enumerate([held, None, held])
        ]
        return list(map(bits, RankTwo().solve(tasks, LIMITS)))

    held = solve(network(0, destinations=40), LIMITS)
    expected, calls, solve_all = answers(), [], race.solve_all
    monkeypatch.setattr(batch, "_SLICE_SECONDS", -1.0)
    monkeypatch.setattr(race, "solve_all", lambda *given: calls.append(1) or solve_all(*given))
    assert answers() == expected
    assert len(calls) == 3 + 8 + 8 + 1  # the first race ends early, since its warm start holds


def test_threads_that_solve_at_once_do_not_disturb_each_other():
    def answer(seed):
        return bits(solve(network(seed, destinations=40), LIMITS))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, range(40))) == list(map(answer, range(40)))


def test_groups_of_different_sizes_are_refused():
    with pytest.raises(ValueError, match="same relays and destinations in every subband"):
        call_on_band(make_scheme("rank2"), [network(0), network(0, relays=3)], LIMITS)
