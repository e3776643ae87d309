import numpy as np
import pytest
from scipy.optimize import linprog

from controller.beamforming import PowerLimits, relax, solve
from controller.beamforming.problem import normalise
from controller.beamforming.sdr.program import Program
from controller.beamforming.sdr.randomisation import scale
from tests.controller.beamforming.networks import gaussian, network

LIMITS = PowerLimits.paper(1.0)


def test_a_pair_gets_the_highest_snr_at_which_the_linear_program_is_feasible():
    program, b = Program(normalise(network(0, destinations=12), LIMITS).problem), 0.3
    draws = gaussian(np.random.default_rng(0), 8, 2, 5) * np.sqrt(program.spread(b))
    for pair, snr in zip(*scale(program, b, draws), strict=True):
        assert program.snr(b, pair.T @ pair.conj()).min() == pytest.approx(snr)
    for pair, snr in zip(draws, scale(program, b, draws)[1], strict=True):
        gains, used = np.abs(pair.T) ** 2, program.limits(b)
        for factor, feasible in [(0.999, True), (1.001, False)]:
            needed = factor * snr - b * program.direct
            rows = needed[:, None] * (program.noise_gain @ gains)
            rows -= b * np.abs(program.steering @ pair.T) ** 2
            bounds = np.r_[-needed, np.ones(len(used))]
            assert linprog([0, 0], np.vstack([rows, used @ gains]), bounds).success == feasible


@pytest.mark.parametrize("scheme", ["rank2-sdr", "rank1-sdr"])
def test_more_randomisations_give_a_higher_snr(scheme):
    channels = network(1, relays=6, destinations=60)
    assert relax(channels, LIMITS).rank > 2
    few, some, many = (
        solve(channels, LIMITS, scheme=scheme, randomisations=count) for count in (1, 200, 1000)
    )
    assert few.min_snr < some.min_snr <= many.min_snr
    assert many.w2.any() == (scheme == "rank2-sdr")
