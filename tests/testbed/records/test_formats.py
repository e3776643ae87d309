"""Runs that releases stored. Every later release must open them, whole. Never remake one."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from controller.beamforming import powers
from controller.record.migration import upgrade
from controller.record.tables import TABLES
from nodes.decibels import to_db
from nodes.phy.coding.base import UNCODED
from nodes.phy.frame import FrameFormat
from testbed import measure_capture, open_run, snr
from testbed.experiments.resume import resumed_config
from testbed.export import export_runs
from testbed.records.survey import read_survey
from tests.commands import command, json_lines

STORED = Path(__file__).parent / "stored"
RUNS = "1", "4", "4-ofdm", "4-send", "4-clipped"
ALL = *RUNS, "4-survey"
NETWORK = "network: {relays: [door, window], destinations: [desk, shelf]}\n"
SHORT_CONFIGS = {
    "4": NETWORK + "power: {total: 36 dBm}\nbeamforming: {schemes: [rank2, decode-forward]}",
    "4-ofdm": NETWORK + "power: {total: 36 dBm}\nradio: {sample_rate: 1.92 MHz}\n"
    "frame: {waveform: ofdm, subcarriers: 24, group_width: 12}",
    "4-send": NETWORK + "power: {total: 40 dBm}",
    "4-survey": """
network: {relays: 2, destinations: [probe, anchor]}
radio: {frequency: 2.45 GHz}
power: {total: -30 dBm}
beamforming: {schemes: [{name: rank2, starts: 8}], direct_links: false}
survey: {probes: probe, reference: anchor, positions: 3}
simulation: {channel: {model: room}}
""",
}


@pytest.fixture
def folder(request, tmp_path):
    return shutil.copytree(STORED / f"format-{request.param}", tmp_path / "run")


def stored(*names):
    return pytest.mark.parametrize("folder", names, indirect=True)


def printed(folder):
    """Return the JSON lines that the run printed as it was made."""
    return [json.loads(line) for line in (folder / "printed.jsonl").read_text().splitlines()]


def values(lines, key):
    return np.array([[each[key] for each in x["destinations"].values()] for x in lines], float)


def change(folder, statement, *parameters):
    with closing(sqlite3.connect(folder / "run.sqlite")) as database, database:
        database.execute(statement, parameters)


@stored(*RUNS)
def test_all_that_was_printed_is_read_back(folder):
    run, lines = open_run(folder), printed(folder)
    frames = list(run.frames())
    assert [(f.round, f.scheme) for f in frames] == [(x["round"], x["scheme"]) for x in lines]
    measured = np.array([frame.measured_snr for frame in frames])
    assert to_db(measured) == pytest.approx(values(lines, "measured_snr_db"))
    soundings = {(each.round, each.cycle): each.channels for each in run.soundings()}
    again = np.array([snr(soundings[f.round, f.sounding_cycle], f.weights) for f in frames])
    within = 0.05 if run.subcarriers_hz.size > 1 else 1e-6  # only subbands are stored
    assert to_db(again) == pytest.approx(values(lines, "predicted_snr_db"), abs=within)
    assert (run.tags, run.ending) == ({"placement": "1"}, "done")


@stored("4-survey")
def test_a_survey_has_its_readings_and_its_frozen_weights(folder):
    survey = read_survey(open_run(folder))
    (design,) = survey.designs.values()
    assert (design.weights.protocol, design.weights.w1.size) == ("alamouti", 2)
    assert (len(survey.visits), survey.visits["pos-3", 2].links.shape) == (6, (1, 3))
    found = {each.position: to_db(each.measured_snr) for each in survey.readings}
    assert found == pytest.approx({x["position"]: x["measured_snr_db"] for x in printed(folder)})


@stored("4-send")
def test_a_transfer_has_its_deliveries(folder):
    run = open_run(folder)
    whole = 1280, run.about["sent_file"]["sha256"]
    assert [(each.bytes_received, each.sha256) for each in run.deliveries()] == [whole, whole]


@stored("1", "4")
def test_its_capture_demodulates_to_what_was_printed(folder):
    found = measure_capture(folder / "captures" / "round-1_rank2_desk")
    recorded = printed(folder)[0]["destinations"]["desk"]["measured_snr_db"]
    assert to_db(found.snr) == pytest.approx(recorded, abs=0.05)


@stored("4", "4-ofdm")
def test_the_power_that_was_sent_follows_from_the_stored_weights(folder):
    run = open_run(folder)
    soundings = {(each.round, each.cycle): each.channels for each in run.soundings()}
    for frame in run.frames():
        used = powers(soundings[frame.round, frame.sounding_cycle], frame.weights)
        assert (frame.source_power, frame.sent_power) == pytest.approx((used.source, used.total))


@stored("4-clipped")
def test_a_sweep_that_the_radios_could_not_send_shows_what_they_could(folder, tmp_path, read_csv):
    """It asked for 10, 20, 30 and 40 dBm. Two relays can use 77% of a total."""
    rows, summary, *_ = map(read_csv, export_runs([folder], tmp_path / "x.csv"))
    rows = [row for row in rows if row["scheme"] == rows[0]["scheme"]][::2]
    totals = [float(row["total_power_db"]) for row in rows[:4]]
    assert totals == pytest.approx([8.85, 15.5, 15.5, 15.5], abs=0.05)
    assert all(float(x["sent_power_db"]) <= float(x["total_power_db"]) + 1e-6 for x in rows)
    assert {row["sweep.power.total"] for row in summary} == {"8.8 dBm", "15.5 dBm"}


@stored(*ALL)
def test_its_exports_say_that_it_has_only_predictions(folder, tmp_path, read_csv, caplog):
    run = open_run(folder)
    assert run.only_predicted
    assert {each.measured for each in run.soundings()} == {None}
    export_runs([folder], tmp_path / "x.csv")
    assert "has only predicted channels" in caplog.text
    links = read_csv(tmp_path / "x.channels.csv")
    assert {(row["measured_re"], row["only_predicted"]) for row in links} == {("", "1")}
    exported = [float(row["loss_drift_db"]) for row in read_csv(tmp_path / "x.csv")]
    assert exported == np.ravel([frame.drift_db for frame in run.frames()]).tolist()
    arrays = np.load(*export_runs([folder], tmp_path / "x.npz"))
    assert arrays["only_predicted"].all()
    assert (np.isnan(arrays["measured_g"]).all(), np.isfinite(arrays["f"]).all()) == (True, True)


@stored(*ALL)
def test_it_reads_the_same_before_and_after_its_upgrade(folder):
    def tables():
        run = open_run(folder)
        queries = (f"SELECT {', '.join(t.columns())} FROM {t.TABLE}" for t in TABLES)
        return [list(map(tuple, run.select(query))) for query in queries]

    file = folder / "run.sqlite"
    before, read = file.read_bytes(), tables()
    assert file.read_bytes() == before
    with closing(sqlite3.connect(file)) as database, closing(sqlite3.connect(":memory:")) as new:
        upgrade(database)
        upgrade(new)
        query = "SELECT t.name, c.name, c.type, c.pk FROM sqlite_master t, "
        query += "pragma_table_info(t.name) c ORDER BY t.name, c.cid"
        assert database.execute(query).fetchall() == new.execute(query).fetchall()
    assert tables() == read


@stored("1", "4")
@pytest.mark.parametrize(
    "why", ["its links cannot be told from noise", "it heard nobody in the latest sounding"]
)
def test_a_weak_link_is_told_from_a_fault(folder, why):
    missing = {"desk": why, "door": "it has left the network"}
    change(folder, "UPDATE frames SET missing = ?", json.dumps(missing))
    assert {frame.out_of_range for frame in open_run(folder).frames()} == {("desk",)}


@pytest.mark.slow
@stored("1", "4", "4-ofdm", "4-send", "4-survey")
def test_it_is_reported(folder):
    done = command("report", folder)
    assert done.returncode == 0, done.stderr
    assert "placement" in (folder / "report.html").read_text()


@pytest.mark.slow
@stored("1", "4", "4-ofdm")
def test_it_is_replayed_and_resumed_on_a_machine_that_rounds_differently(folder):
    before = printed(folder)
    replay = f"--set=simulation.channel={{model: replay, path: {folder}}}"
    lines, log = json_lines("run", folder / "resolved.yaml", replay, "--out", folder / "again")
    assert "has only predicted channels" in log
    worst = [values(each, "predicted_snr_db")[0].min() for each in (lines, before)]
    assert worst[0] == pytest.approx(worst[1], abs=0.3)

    for truth in folder.glob("air/channels.npz"):
        np.savez(truth, **{name: (1 + 1e-15) * array for name, array in np.load(truth).items()})
    change(folder, "DELETE FROM about WHERE key = 'sent_file'")  # format-1 lacks the file it sent
    lines, _ = json_lines("run", "--resume", folder, "--rounds=1")
    assert lines[0]["round"] == before[-1]["round"] + 1
    measured = {each.round for each in open_run(folder).soundings() if each.measured}
    assert measured == {line["round"] for line in lines}


@pytest.mark.parametrize(
    ("folder", "text"), SHORT_CONFIGS.items(), indirect=["folder"], ids=[*SHORT_CONFIGS]
)
def test_a_config_that_leaves_keys_out_resumes_it_with_its_own_values(folder, text, tmp_path):
    (short := tmp_path / "lab.yaml").write_text(text)
    config, own = (resumed_config(folder, path, [], seed=None, rounds=1) for path in (short, None))
    assert config.resolved == own.resolved
    assert config.network.frame == FrameFormat.from_stored(open_run(folder).about["frame"])
    assert (config.network.timing.lead_cycles, config.file.csi.most_bursts) == (1, 4)
    assert config.file.survey.soundings == (1 if config.survey else 4)
    assert {point.code_rate for point in config.points} == {UNCODED}


@stored("4-survey")
@pytest.mark.parametrize(("rounds", "frames"), [("1", 1), ("null", 4)])
def test_a_survey_goes_on_with_as_many_frames_at_each_position(folder, rounds, frames, tmp_path):
    own, short = folder / "resolved.yaml", tmp_path / "lab.yaml"
    own.write_text(own.read_text().replace("rounds: 1", f"rounds: {rounds}"))
    short.write_text(SHORT_CONFIGS["4-survey"])
    for path in (short, None):
        assert resumed_config(folder, path, [], seed=None, rounds=None).rounds == frames


@pytest.mark.slow
@stored("4-send")
def test_a_transfer_that_was_whole_is_not_sent_anew(folder):
    before = open_run(folder).deliveries()
    assert json_lines("run", "--resume", folder)[0] == []
    assert open_run(folder).deliveries() == before


@pytest.mark.slow
@stored("4-send")
def test_a_copy_that_was_not_whole_starts_again_since_no_pieces_were_stored(folder):
    change(folder, "UPDATE deliveries SET sha256 = NULL WHERE destination = 'shelf'")
    lines, _ = json_lines("run", "--resume", folder)
    assert lines[0]["round"] == printed(folder)[-1]["round"] + 1
    run = open_run(folder)
    whole = 1280, run.about["sent_file"]["sha256"]
    assert [(each.bytes_received, each.sha256) for each in run.deliveries()] == [whole, whole]


@pytest.mark.slow
@stored("4-survey")
def test_a_survey_is_resumed_at_its_last_visit(folder):
    change(folder, "DELETE FROM visits WHERE position = 'pos-3' AND pass = 2")
    change(folder, "DELETE FROM readings WHERE position = 'pos-3'")
    (line,), _ = json_lines("survey", "--resume", folder)
    assert line == pytest.approx(printed(folder)[-1], abs=0.7)
