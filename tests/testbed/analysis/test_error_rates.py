"""Error rates and goodput, against planted counts."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from testbed import open_run
from testbed.analysis import Tally, across_runs, binomial
from testbed.analysis.error_rates import goodput_gain, mean_goodput
from testbed.analysis.intervals import Batches
from testbed.views.panels.error_rates import against_snr
from tests.records import Planted

PACKET_A_CYCLE = 960 / 0.05  # bit/s


@pytest.fixture
def tally_of(tmp_path):
    """Return what adds up frames of QPSK at 10 dB, given each one's errors at two destinations."""
    with Planted(tmp_path) as planted:
        planted.add({"a": [10, 10]})
    run = open_run(tmp_path)
    frame = replace(next(run.frames()), bits=np.full(2, 4096.0), packets=np.full(2, 4.0))

    def tally(bit_errors, packet_errors):
        pairs = enumerate(
            zip(np.array(bit_errors, float), np.array(packet_errors, float), strict=True)
        )
        return Tally(
            run, (replace(frame, round=n, bit_errors=b, packet_errors=p) for n, (b, p) in pairs)
        )

    return tally


@pytest.mark.parametrize("hits", [0, 3, 50])
def test_the_interval_of_a_share_is_clopper_and_pearsons(hits):
    found, expected = binomial(hits / 50, 50), stats.binomtest(hits, 50).proportion_ci()
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_goodput_is_that_of_each_frames_worst_destination_and_theory_stands_beside(tally_of):
    tally = tally_of([[1, 0], [0, 7]] * 5, [[1, 0], [0, 3]] * 5)
    (result,), (point,) = tally.results(), tally.error_curves.points()
    assert result.goodput.value == pytest.approx((3 + 1) / 2 * PACKET_A_CYCLE)
    for each in (result, point):
        assert (each.ber.value, each.per.value) == pytest.approx((8 / 16384, 4 / 16))
    ber = stats.norm.sf(np.sqrt(10))
    assert (result.theory_ber, result.theory_per) == pytest.approx((ber, 1 - (1 - ber) ** 1024))
    assert (point.modulation, point.snr_db) == ("qpsk", pytest.approx(10))


def test_a_count_of_zero_has_an_upper_bound_in_a_run_and_across_runs(tally_of):
    (clean,) = tally_of(*np.zeros((2, 10, 2))).results()
    assert (clean.ber.value, clean.ber.high) == pytest.approx((0, 3.69 / 81_920), rel=0.01)
    assert across_runs([clean, clean])[0].ber.high == pytest.approx(clean.ber.high / 2)
    (lost,) = tally_of(np.full((10, 2), 900), np.full((10, 2), 4)).results()
    bound = (1 - 0.025 ** (1 / 10)) * 4 * PACKET_A_CYCLE
    assert (lost.goodput.value, lost.goodput.high) == pytest.approx((0, bound))


def test_errors_that_come_in_bursts_widen_the_interval_so_that_it_holds(tally_of):
    rng, hits, plain_hits, truth = np.random.default_rng(0), 0, 0, 0.3 * 200 / 4096
    for _ in range(60):
        errors = rng.poisson(200, (30, 2)) * (rng.random((30, 1)) < 0.3)
        ber = tally_of(errors, 4 * (errors > 0)).results()[0].ber
        plain = binomial(ber.value, 60 * 4096)
        hits += ber.low < truth < ber.high
        plain_hits += plain.low < truth < plain.high
    assert hits >= 55
    assert plain_hits < 20


def test_coded_frames_count_their_own_payload_beside_shannons_and_have_their_own_curve(tmp_path):
    with Planted(tmp_path) as planted:
        planted.add({"a": [3, 100]})
    run = open_run(tmp_path)
    frame = replace(next(run.frames()), code_rate=0.5, packets=np.ones(2))
    frames = [
        replace(frame, round=n, payload_bits=bits, packet_errors=np.array([lost, 0.0]))
        for n, (bits, lost) in enumerate([(1000, 0), (3000, 0), (5000, 1), (2000, 0)] * 5)
    ]
    tally = Tally(run, frames)
    (result,) = tally.results()
    assert result.goodput.value == pytest.approx(1500 / 0.05)
    assert result.shannon_goodput.value == pytest.approx(np.log2(1 + 3) * 2048 / 0.05, rel=0.01)
    assert result.theory_per < 1e-9  # at 4 dB above the code's threshold
    curve = [each for each in tally.error_curves.points() if each.per.value >= 0]
    assert [(each.modulation, each.per.value) for each in curve] == [
        ("qpsk at rate 1/2", 0.25),
        ("qpsk at rate 1/2", 0),
    ]


@pytest.mark.parametrize("lost", [0, 0.01])
def test_the_interval_of_the_goodput_holds_where_the_rate_adapts_to_fading(lost):
    rng, hits = np.random.default_rng(1), 0
    for _ in range(300):
        sent, batches = rng.choice([500.0, 1500.0, 4000.0], 100), Batches()
        batches.extend(np.transpose([sent * (rng.random(100) >= lost), sent])[:, None])
        found = mean_goodput(batches)
        hits += found.low < 2000 * (1 - lost) < found.high
    assert hits / 300 > 0.93


def test_a_figures_theory_is_for_the_packets_that_fit_a_short_frame(tmp_path):
    with Planted(tmp_path, frame={"groups": 12}) as planted:
        planted.modulation = "bpsk"
        planted.add({"a": [5, 5]})
    tally = Tally(open_run(tmp_path))
    (plot,) = (each for each in against_snr([tally]) if each.key == "per-against-snr-bpsk")
    (line,) = (series for series in plot.series if series.label == "theory")
    ber = stats.norm.sf(np.sqrt(2 * 10 ** (line.x / 10)))
    assert line.y == pytest.approx(1 - (1 - ber) ** (12 * 32))


@pytest.mark.parametrize("lost", [(0.03, 0), (0, 0.03), (0.02, 0.02)])
def test_the_interval_of_a_gain_in_goodput_holds_where_few_packets_are_lost(lost):
    """Of 30 frames, often none is lost, and the paired differences show only the rates' spread."""
    random, rates, hits = np.random.default_rng(5), np.array([100, 80]), 0
    true = rates * (1 - np.array(lost)) @ [1, -1]
    for _ in range(200):
        sent = rates + random.normal(size=(30, 2))
        frames = np.stack([sent * (random.random((30, 2)) >= lost), sent], axis=2)
        batches = Batches(), Batches(), Batches()
        first, second = frames[:, :1], frames[:, 1:]
        for each, values in zip(batches, (first - second, first, second), strict=True):
            each.extend(values)
        gain = goodput_gain(*batches)
        hits += gain.low < true < gain.high
    assert hits >= 186
