"""Runs with OFDM at 1.92 MS/s, with two relays and two destinations."""

import csv
import json
import re

import numpy as np
import pytest
from scipy.io import loadmat

from benchmarks.ofdm import best_db, ofdm_at, true_subcarriers
from benchmarks.survey import run_survey
from benchmarks.trials import LIMITS, lab_channels, run_trial
from controller.beamforming import Channels, band_powers
from nodes.phy.frame import FrameFormat
from testbed import measure_capture, open_run, snr, solve, start_network
from testbed.air.multipath import Multipath
from testbed.analysis.selection import select_runs
from testbed.config.load import load_config
from testbed.diagnosis import diagnose
from testbed.export.arrays import export_arrays
from testbed.export.sheets import export_csv
from testbed.views.panels.snapshot import Snapshot
from testbed.views.panels.snr import by_subcarrier
from tests.commands import command, json_lines
from tests.planted_causes import PLANTS, planted, run_here
from tests.signals import db
from tests.testbed.studies import files

OFDM = *ofdm_at("1.92 MHz"), "frame.cycle=20 ms"
ECHOES = "simulation.channel.delay_spread=1 us", "simulation.channel.paths=10"


def channels(snr_db=16, direct=True):
    four = lab_channels(1, snr_db, direct, relays=2)
    return Channels(four.f, four.g[:2], four.d[:2])


def flags(folder, *settings):
    links = channels()
    np.savez(folder / "links.npz", f=links.f, g=links.g, d=links.d)
    room = "simulation.noise=0 dBm", f"simulation.channel.path={folder / 'links.npz'}"
    settings = "network={relays: 2, destinations: 2}", *room, *OFDM, *settings
    return *(f"--set={each}" for each in settings), "--seed=1", "--out", folder / "run"


@pytest.fixture(scope="module")
def echoing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ofdm")
    json_lines("run", "--rounds=4", "--capture=dest-1:3", *flags(folder, *ECHOES))
    return open_run(folder / "run")


def test_with_echoes_measured_is_near_predicted_and_near_the_best_for_every_subcarrier(echoing):
    frames = list(echoing.frames())
    measured, predicted = db(np.array([(f.measured_snr, f.predicted_snr) for f in frames])).mean(0)
    assert measured == pytest.approx(predicted, abs=0.45)
    assert 0 < best_db(true_subcarriers(echoing.folder)) - measured.min() < 1.0
    assert 4 <= len(frames[-1].group_weights) <= 24
    each = np.array([f.subcarriers[:2] for f in frames]).mean(axis=0)
    assert np.ptp(db(each[0])) > 6
    assert np.std(db(each[1] / each[0])) < 0.6


def test_what_the_few_pilots_of_narrow_subbands_cost_is_charged_to_estimation(echoing):
    frames = list(echoing.frames())[1:]
    pilots = 16 * 72 / len(frames[-1].group_weights)
    mean_and_slope_db = db(1 + 2 * 2 / pilots)
    charged_db = np.mean([f.loss_db["estimation"] for f in frames])
    assert charged_db == pytest.approx(mean_and_slope_db, rel=0.4)


def test_a_frame_gets_its_fresh_weights_though_its_sounding_asks_for_other_subbands(tmp_path):
    motion = "simulation.channel.doppler={destinations: 8 Hz, relays: 2 Hz}"
    echoes = "simulation.channel.delay_spread=300 ns", "simulation.channel.paths=10"
    run_trial(tmp_path, channels(), 1, 8, *ofdm_at("1.92 MHz"), *echoes, motion)
    frames = list(open_run(tmp_path / "run").frames())
    are_new = np.diff([frame.weights.rows for frame in frames]) != 0
    assert are_new.any()
    assert [frame.weights_age_s > 0.03 for frame in frames[1:]] == list(are_new)


def test_a_capture_demodulates_to_the_recorded_snr(echoing):
    (frame,) = echoing.frames([3])
    found = measure_capture(echoing.folder / "captures" / "round-3_rank2_dest-1")
    assert found.snr == pytest.approx(frame.measured_snr[0], rel=1e-4)


def test_the_exports_and_the_figure_have_every_subcarrier(echoing, tmp_path):
    *_, frame = frames = list(echoing.frames())
    runs, expected = [*select_runs([echoing.folder])], db(frame.subcarriers.measured_snr)
    offsets_hz = np.r_[-36:0, 1:37] * 15e3
    arrays = np.load(*export_arrays(runs, tmp_path / "all.npz"))
    assert arrays["offset_hz"] == pytest.approx(offsets_hz)
    assert arrays["subcarrier_measured_snr_db"][-1] == pytest.approx(expected)
    assert arrays["w1"][-1, -1] == pytest.approx(frame.group_weights[-1].w1)
    matlab = loadmat(*export_arrays(runs, tmp_path / "all.mat"))
    assert matlab["subcarrier_measured_snr_db"][-1] == pytest.approx(expected)
    export_csv(runs, tmp_path / "all.csv")
    rows = list(csv.DictReader((tmp_path / "all.subcarriers.csv").read_text().splitlines()))[-72:]
    assert [float(row["measured_snr_db"]) for row in rows] == pytest.approx(expected[:, 1])
    (plot,) = by_subcarrier(Snapshot(echoing, frames, runs[0].tally, "dest-2"))
    assert plot.series[0].y == pytest.approx(expected[:, 1])


def test_a_study_of_the_run_gives_its_predictions(echoing, tmp_path):
    path = files.write(tmp_path, f"channel: {{model: replay, path: {echoing.folder}}}")
    results = files.run(path, tmp_path / "study")
    found = [each.min_snr for each in results.of("rank2").outcomes]
    assert db(found) == pytest.approx(
        [db(f.predicted_snr.min()) for f in echoing.frames()], abs=0.3
    )
    assert [method.label for method in results.study.methods] == ["rank2", "rank1"]


def test_a_replay_has_the_rooms_gain_on_every_subcarrier(echoing):
    config = load_config(None, [f"simulation.channel={{model: replay, path: {echoing.folder}}}"])
    assert config.network.frame.waveform == FrameFormat.from_stored(echoing.about["frame"]).waveform
    again = Multipath(config.air).channels(0, echoing.subcarriers_hz)
    true, again = map(Channels.stack, (true_subcarriers(echoing.folder), again))
    for link, noise in ("f", again.relay_noise), ("g", again.destination_noise[..., None]):
        sizes = abs(getattr(true, link)), abs(getattr(again, link)) / np.sqrt(noise)
        assert db(np.mean((sizes[0] - sizes[1]) ** 2) / np.mean(sizes[0] ** 2)) < -20


@pytest.mark.slow
def test_a_replay_gives_the_recorded_snrs(echoing, tmp_path):
    replay = f"--set=simulation.channel={{model: replay, path: {echoing.folder}}}"
    json_lines("run", "--rounds=3", replay, "--set=frame.cycle=20 ms", "--out", tmp_path / "run")
    first, again = (
        db(np.mean([frame.measured_snr for frame in run.frames()], axis=0)).min()
        for run in (echoing, open_run(tmp_path / "run"))
    )
    assert again == pytest.approx(first, abs=0.3)


@pytest.mark.slow
def test_a_files_delays_give_the_snr_of_their_formula_on_each_subcarrier(tmp_path):
    links, delays = channels(), np.array([0.3e-6, 1.5e-6])
    paths = {n: getattr(links, n)[..., None] * [0.8, 0.6j] for n in "fgd"}
    arguments = flags(tmp_path, "beamforming.schemes=[direct]")
    np.savez(tmp_path / "links.npz", delays=delays, **paths)
    json_lines("run", "--rounds=3", *arguments)
    run = open_run(tmp_path / "run")
    gains = np.exp(-2j * np.pi * np.outer(run.subcarriers_hz, delays)) @ paths["d"].T
    measured = np.mean([frame.subcarriers.measured_snr for frame in run.frames()], axis=0)
    off_db = db(measured / (LIMITS.source / 4 * abs(gains) ** 2))
    assert np.ptp(db(measured[:, 0])) > 12
    assert abs(np.median(off_db)) < 0.25
    assert np.median(abs(off_db)) < 0.7


@pytest.mark.slow
def test_a_survey_with_echoes_outlasts_a_restart(tmp_path):
    settings = *OFDM, *ECHOES, "network.relays=2", "rounds=2", "survey.soundings=2"
    settings += "simulation.tx_rx_walk=15 deg", "frame.groups=auto", "frame.group_width=6"
    settings += ("beamforming.schemes=[{name: rank2, starts: 8}]",)
    (result,) = run_survey(tmp_path / "run", 2, 3, *settings, restart=True).results.values()
    assert open_run(tmp_path / "run").select("SELECT * FROM radios WHERE epoch = 2")
    assert result.measured_db.value == pytest.approx(result.predicted_db, abs=0.5)
    assert np.isnan(result.bound_db)
    assert command("report", tmp_path / "run").returncode == 0


@pytest.mark.slow
def test_free_running_radios_without_direct_links_stay_near_the_prediction(tmp_path):
    settings = *OFDM, *ECHOES, "radio.clock=internal", "beamforming.direct_links=false"
    trial = run_trial(tmp_path, channels(direct=False), 1, 6, *settings)
    assert -0.8 < np.median(trial.errors) < 0


@pytest.mark.slow
def test_each_scheme_keeps_the_summed_limits_on_the_air(tmp_path):
    schemes = "beamforming.schemes=[rank2, direct, best-relay]"
    trial = run_trial(tmp_path, channels(), 1, 2, *OFDM, *ECHOES, schemes)
    assert abs(trial.errors).max() < 0.7
    run = open_run(tmp_path / "run")
    frame = FrameFormat.from_stored(run.about["frame"])
    rows = csv.DictReader((run.folder / "air" / "bursts.csv").read_text().splitlines())
    energies = [float(r["energy_mw_ticks"]) for r in rows if r["node"].startswith("relay")]
    assert 0.9 < max(energies) / frame.burst / LIMITS.per_relay < 1.01
    for each in run.frames():
        (groups,) = (
            s.groups for s in run.soundings([each.round]) if s.cycle == each.sounding_cycle
        )
        assert band_powers(groups, each.group_weights).total <= LIMITS.total * (1 + 1e-6)


@pytest.mark.slow
def test_a_narrow_interferer_at_a_relay_is_seen_and_that_relay_is_turned_down_there(tmp_path):
    tone = "simulation.tone={relay-1: 15 dBm}", "simulation.tone_offset=300 kHz"
    trial = run_trial(tmp_path, channels(), 1, 3, *OFDM, *tone)
    assert abs(trial.errors).max() < 0.5
    run = open_run(tmp_path / "run")
    (sounding,), (frame,) = run.soundings([3]), run.frames([3])
    hit = np.abs(run.subcarriers_hz - 300e3).argmin() * len(sounding.groups) // 72
    assert np.argmax([each.relay_noise[0] for each in sounding.groups]) == hit
    gains = [abs(w.w1[0]) ** 2 + abs(w.w2[0]) ** 2 for w in frame.group_weights]
    assert gains[hit] < np.median(gains) / 5


@pytest.mark.slow
def test_a_free_running_relays_lo_leakage_is_seen_on_the_subcarriers_that_it_hits(tmp_path):
    leaky = "simulation.tx_leakage={relay-1: -35 dBFS}", "simulation.frequency_error=16 ppm"
    settings = *OFDM, *leaky, "radio.clock=internal", "radio.frequency_tolerance=20 ppm"
    settings += ("beamforming.direct_links=false",)
    trial = run_trial(tmp_path, channels(direct=False), 1, 6, *settings)
    frames = open_run(tmp_path / "run").frames(range(1, 7))
    predicted, measured = db(np.mean([each.subcarriers[:2] for each in frames], axis=0))[..., 0]
    assert measured.min() < np.median(measured) - 6
    assert predicted[measured.argmin()] == pytest.approx(measured.min(), abs=1.5)
    assert abs(trial.in_means_of(3).errors).max() < 1


@pytest.mark.slow
def test_echoes_beyond_the_prefix_are_named(tmp_path):
    late = "simulation.channel.delay_spread=4 us", ECHOES[1], "frame.group_width=6"
    run_trial(tmp_path, channels(25), 1, 3, *OFDM, *late)
    found, *_ = diagnose(select_runs([tmp_path / "run"])[0].tally)
    assert found.cause == "echoes beyond the prefix"
    assert found.remedy.changes["frame.prefix"] == "18"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plant", "rounds"), [("amplifiers", 10), ("slow turn-on", 6), ("two synthesisers", 12)]
)
def test_a_transmitters_fault_is_named_among_echoes(tmp_path, plant, rounds):
    settings = *ofdm_at("1.92 MHz"), "frame.groups=auto", "simulation.channel.delay_spread=500 ns"
    settings = [*planted(tmp_path, plant, "plain", 0), *settings, f"rounds={rounds}"]
    found, *_ = diagnose(run_here(tmp_path / "run", settings))
    assert found.cause == PLANTS[plant][0]


@pytest.mark.slow
def test_a_script_solves_and_sends_the_whole_band_or_a_list_of_its_subbands(tmp_path):
    *settings, _, _, _ = flags(tmp_path, *ECHOES)
    with start_network(overrides=[s.removeprefix("--set=") for s in settings], seed=1) as network:
        sounding = network.sound()
        best = solve(sounding.channels, network.limits)
        with pytest.raises(ValueError, match="exceed"):
            network.transmit(best.scaled(relays=3))
        whole = network.transmit(best)
        listed = network.transmit([solve(group, network.limits) for group in sounding.groups])
    assert len(sounding.groups) > 3
    assert [*whole.predicted_snr.values()] == pytest.approx(snr(sounding.channels, best))
    for sent in whole, listed:
        worst = min(each.snr for each in sent.measurements.values())
        # One sounding, and the few pilots of a narrow subband, cost 0.25 to 0.55 dB.
        assert db(worst) == pytest.approx(db(best.min_snr) - 0.35, abs=0.35)


@pytest.mark.slow
def test_a_file_arrives_whole_with_automatic_modulation(tmp_path):
    (tmp_path / "photo.bin").write_bytes(content := np.random.default_rng(0).bytes(3000))
    json_lines(
        "run", "--send", tmp_path / "photo.bin", *flags(tmp_path, *ECHOES, "modulation=auto")
    )
    for name in ("dest-1", "dest-2"):
        assert (tmp_path / "run" / "received" / name / "photo.bin").read_bytes() == content


@pytest.mark.slow
def test_prediction_keeps_the_beam_while_destinations_move(tmp_path_factory):
    def worst_db(prediction):
        moving = "simulation.channel.doppler={destinations: 8 Hz}", f"csi.prediction={prediction}"
        settings = *OFDM, *ECHOES, *moving, "frame.group_width=12"
        trial = run_trial(tmp_path_factory.mktemp("moving"), channels(), 1, 40, *settings)
        return trial.after(20).measured.min(axis=1).mean()

    assert worst_db("true") > worst_db("false") + 0.3


@pytest.mark.slow
def test_the_doctor_gives_each_links_delay_spread_and_finds_a_transient(tmp_path):
    (tmp_path / "lab.yaml").write_text("rounds: 1\n")
    planted = "simulation.transient={relay-1: 1 ms}", "simulation.transient_phase={relay-1: 40 deg}"
    settings = flags(tmp_path, *ECHOES, *planted, "frame.cycle=auto", "frame.guard=200 ms")
    settings = [each for each in settings if each != "--seed=1"]
    done = command("doctor", tmp_path / "lab.yaml", "--json", *settings)
    findings = json.loads(done.stdout)["findings"]
    (warned,) = (each for each in findings if each["advice"] and each["check"] != "waveform")
    assert (warned["subject"], warned["check"]) == ("relay-1", "transient")
    degrees = float(re.search(r"(\S+)° off", warned["text"])[1])
    assert degrees == pytest.approx(40 * np.exp(-0.3), abs=3)  # after the margin of 0.27 ms
    texts = [each["text"] for each in findings if each["check"] == "delay spread"]
    spreads_ns = [float(part.split()[0]) for text in texts for part in text.split(", ")]
    assert len(spreads_ns) == 8
    assert np.median(spreads_ns) == pytest.approx(1000, rel=0.3)
