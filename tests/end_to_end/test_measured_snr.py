"""The numbers of `testbed run`, against the model at the true channels."""

import csv
import sqlite3
from collections import defaultdict
from contextlib import closing

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.trials import LIMITS, lab_channels, run_trial
from testbed import Channels, draw_channels, open_run, solve
from testbed.experiments import launcher
from tests.commands import json_lines
from tests.planted_causes import run_here
from tests.signals import DEFAULT_FRAME, db

SCHEMES = "--set=beamforming.schemes=[rank2, rank1]"


def assert_agreement(errors):
    median, tail = np.percentile(np.abs(errors), [50, 95])
    assert median < 0.2
    assert tail < 0.6


def powers_on_the_air(folder):
    """Return each node's power in milliwatts, by cycle: in both bursts and the short sounding."""
    cycles = defaultdict(lambda: ({}, {}, {}))
    with (folder / "air" / "bursts.csv").open() as file:
        for row in csv.DictReader(file):
            cycle, place = divmod(int(row["tick"]) + DEFAULT_FRAME.margin, DEFAULT_FRAME.cycle)
            part = (place > 0) + (place > DEFAULT_FRAME.second_window(0) + DEFAULT_FRAME.burst)
            ticks = (DEFAULT_FRAME.short if part == 2 else DEFAULT_FRAME).burst
            cycles[cycle][part][row["node"]] = float(row["energy_mw_ticks"]) / ticks
    return list(cycles.values())


def assert_limits_kept(folder, limits):
    shares = []
    cycles = powers_on_the_air(folder)
    assert any(codes for _, _, codes in cycles)
    # A short sounding is held to the limits of a whole one, whose first burst is for tracking.
    pairs = [(first, second) for first, second, _ in cycles]
    for first, second in pairs + [(cycles[0][0], codes) for _, _, codes in cycles]:
        source = 2 * (first["source"] + second.get("source", 0))
        relays = np.array([0, *(power for name, power in second.items() if name != "source")])
        used = [source + 2 * relays.sum(), source, relays.sum(), relays.max()]
        shares.append(
            np.divide(used, [limits.total, limits.source, limits.relay_sum, limits.per_relay])
        )
    assert 0.99 < np.max(shares) < 1.001  # some limit is reached, and none passed beyond rounding


@pytest.mark.slow
def test_measured_snr_follows_predicted_and_perfect_csi_from_minus_5_to_25_db(tmp_path):
    trials, cases = [], [(-5, True), (2, False), (10, True), (18, False), (25, True)]
    for seed, (worst_snr_db, direct) in enumerate(cases):
        folder = tmp_path / str(seed)
        folder.mkdir()
        trial = run_trial(folder, lab_channels(seed, worst_snr_db, direct), seed, rounds=12)
        trials.append(trial.in_means_of(3))  # a short frame's own scatter biases its minimum
        assert np.median(trials[-1].worst_less_perfect) == pytest.approx(0, abs=0.5)
        assert_limits_kept(folder / "run", LIMITS)
    assert_agreement(np.concatenate([trial.errors for trial in trials]))


@pytest.mark.slow
def test_links_50_db_apart_at_one_receiver_and_leakage_above_the_signal_do_no_harm(tmp_path):
    base = lab_channels(0, 12, direct=True)
    g = base.g.copy()
    g[0] *= [10 ** (25 / 20) / abs(g[0, 0]), 10 ** (-25 / 20) / abs(g[0, 1]), 1, 1]
    leakage = ["simulation.tx_leakage=-12 dBFS", "simulation.rx_leakage=-15 dBFS"]
    trial = run_trial(tmp_path, Channels(base.f, g, base.d), 0, 10, *leakage)
    assert_agreement(trial.errors)
    assert np.median(trial.worst_less_perfect) == pytest.approx(0, abs=0.5)


@pytest.mark.slow
def test_long_unequal_pipeline_delays_are_measured_and_taken_out(tmp_path):
    delays = ["simulation.pipeline_delay=48", "simulation.pipeline_spread=47", "modulation=64qam"]
    trial = run_trial(tmp_path, lab_channels(1, 25, direct=True), 1, 5, *delays)
    assert_agreement(trial.errors)


def test_without_direct_links_the_source_is_silent_in_slots_3_and_4(tmp_path):
    lines, _ = json_lines(
        "run", "--rounds=5", "--seed=2", "--out", tmp_path, "--set=beamforming.direct_links=false"
    )
    truth = draw_channels("urban_micro", relays=4, destinations=4, seed=2).without_direct_links()
    worst = [min(d["measured_snr_db"] for d in line["destinations"].values()) for line in lines]
    assert np.median(worst) == pytest.approx(db(solve(truth, LIMITS).min_snr), abs=0.5)
    assert not any("source" in second | codes for _, second, codes in powers_on_the_air(tmp_path))


def test_the_measured_qpsk_error_rate_agrees_with_theory(tmp_path):
    run_trial(tmp_path, lab_channels(2, 4, direct=True), 2, rounds=15)
    with closing(sqlite3.connect(tmp_path / "run" / "run.sqlite")) as record:
        rows = record.execute("SELECT predicted_snr, bit_errors, bits FROM measurements").fetchall()
    snrs, errors, bits = np.transpose(rows)
    assert errors.sum() == pytest.approx((bits * norm.sf(np.sqrt(snrs))).sum(), rel=0.06)


def test_a_destination_with_no_links_is_named_and_does_not_drag_the_others_down(tmp_path):
    base = lab_channels(3, 15, direct=True)
    keep = np.array([1, 1, 1e-5, 1])
    f = base.f * [1, 0, 1, 1]
    np.savez(tmp_path / "links.npz", f=f, g=base.g * keep[:, None], d=base.d * keep)
    settings = [f"--set=simulation.channel.path={tmp_path}/links.npz", "--set=simulation.noise=1mW"]
    lines, stderr = json_lines("run", "--rounds=4", "--out", tmp_path / "run", *settings)

    assert stderr.count("dest-3: left out: its links cannot be told from noise") == 1
    assert stderr.count("relay-2: left out: it does not hear the source") == 1
    perfect = db(solve(Channels(f, base.g[keep == 1], base.d[keep == 1]), LIMITS).min_snr)
    for line in lines:
        assert line["missing"] == ["relay-2", "dest-3"]
        lost = line["destinations"].pop("dest-3")
        assert [lost[key] for key in ("predicted_snr_db", "measured_snr_db", "ber")] == [None] * 3
        worst = min(values["measured_snr_db"] for values in line["destinations"].values())
        assert worst == pytest.approx(perfect, abs=0.5)


def test_a_receiver_with_too_much_gain_is_reported_as_clipping(tmp_path):
    nodes = "--set=network={relays: 1, destinations: {near: {rx_gain: 76 dB}, far: }}"
    settings = [nodes, "--set=simulation.noise=-175 dBm"]
    lines, stderr = json_lines("run", "--rounds=2", "--out", tmp_path, *settings)
    assert [line["clipped"] for line in lines] == [["near"]] * 2
    assert "near: its receiver clips" in stderr


@pytest.mark.slow
def test_the_same_seed_gives_the_same_numbers_and_another_seed_others(tmp_path):
    """The second run is fresh, so that its sets are in another order."""
    first, again, other = (
        json_lines("run", "--rounds=4", seed, "--out", tmp_path / str(n), SCHEMES, fresh=n == 1)[0]
        for n, seed in enumerate(["--seed=7", "--seed=7", "--seed=8"])
    )
    assert [(line["round"], line["scheme"]) for line in first[:3]] == [
        (1, "rank2"),
        (1, "rank1"),
        (2, "rank2"),
    ]
    assert first == again
    assert first != other


@pytest.mark.slow
def test_nodes_that_share_a_process_measure_exactly_what_they_do_alone(tmp_path, monkeypatch):
    def snrs(name):
        run_here(tmp_path / name, ["seed=1", "rounds=6"])
        return [(f.measured_snr, f.predicted_snr) for f in open_run(tmp_path / name).frames()]

    alone = snrs("alone")
    monkeypatch.setattr(launcher, "_MOST_ALONE", 1)
    assert np.shape(alone) == (6, 2, 4)
    assert np.array_equal(snrs("shared"), alone)


def test_every_scheme_measures_what_its_formula_predicts(tmp_path):
    channels = lab_channels(4, 12, direct=True)
    names = "[rank2-sdr, rank1-sdr, direct, best-relay, random]"
    trial = run_trial(tmp_path, channels, 4, 3, f"beamforming.schemes={names}")
    assert_agreement(trial.errors)
    direct = db(LIMITS.source * np.abs(channels.d) ** 2 / 4)
    assert trial.measured[2::5].mean(axis=0) == pytest.approx(direct, abs=0.3)
    assert_limits_kept(tmp_path / "run", LIMITS)
