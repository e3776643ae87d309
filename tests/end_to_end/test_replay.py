"""The record holds what was measured and what was sent, and a replay follows it."""

import csv
from pathlib import Path

import numpy as np
import pytest

from nodes.decibels import to_db
from nodes.phy.frame import FrameFormat
from testbed import open_run, powers
from testbed.export import export_runs
from tests.commands import command, json_lines

pytestmark = pytest.mark.slow

INPUTS = Path(__file__).parents[1] / "inputs"
NODES = "--set=network={relays: [door, window], destinations: [desk, shelf]}"


def snr_db(lines, kind):
    each = [[d[f"{kind}_snr_db"] for d in line["destinations"].values()] for line in lines]
    return np.array(each, float)


def on_the_air(lab, cycle):
    """Return each transmitter's mean power in mW, summed over a cycle's two bursts."""
    run = open_run(lab)
    frame = FrameFormat.from_stored(run.about["frame"])
    on_air = dict.fromkeys([run.source, *run.relays], 0.0)
    with (lab / "air" / "bursts.csv").open() as file:
        for burst in csv.DictReader(file):
            since = int(burst["tick"]) - frame.first_window(cycle)
            if -frame.margin < since < frame.burst + frame.gap + frame.margin:
                on_air[burst["node"]] += float(burst["energy_mw_ticks"]) / frame.burst
    return list(on_air.values())


def test_a_replay_of_a_walk_gives_each_destination_the_runs_median_snr(tmp_path):
    """At 5 Hz a prediction is several decibels off, and a frame of the replay is not."""
    common = "--rounds=60", "--set=frame={groups: 16, cycle: 50 ms}"
    common += ("--set=beamforming.schemes=[direct]",)
    walk, config = tmp_path / "walk", INPUTS / "replay-of-a-walk.run.yaml"
    ran, _ = json_lines("run", config, *common, "--seed=7", "--out", walk)
    replay = INPUTS / "replay-of-a-walk.yaml", f"--set=simulation.channel.path={walk}"
    again, log = json_lines("run", *replay, *common, "--seed=8", "--out", tmp_path / "again")
    medians = [np.nanmedian(snr_db(lines, "measured"), axis=0) for lines in (ran, again)]
    assert medians[1] == pytest.approx(medians[0], abs=1)
    assert "only predicted" not in log

    ran, again = ({round(x["air_time_s"], 3): x for x in lines} for lines in (ran, again))
    ran, again = ([lines[t] for t in ran.keys() & again.keys()] for lines in (ran, again))
    measured = snr_db(ran, "measured")
    assert np.nanmedian(abs(snr_db(again, "measured") - measured)) < 1
    assert np.nanmedian(abs(snr_db(ran, "predicted") - measured)) > 2

    arrays = np.load(*export_runs([walk], tmp_path / "walk.npz"))
    soundings = list(open_run(walk).soundings())
    assert arrays["measured_d"][-1].tolist() == soundings[-1].measured.d.tolist()
    assert arrays["d"][-1].tolist() == soundings[-1].channels.d.tolist()
    assert not arrays["only_predicted"].any()


def test_a_replay_of_a_changing_room_gives_the_recorded_predictions(tmp_path):
    common = "run", "--rounds=8", "--set=power.total=-6 dBFS"
    room = "--set=simulation={channel: {doppler: 1 Hz}, noise: {desk: -145 dBm, shelf: -142 dBm}}"
    recorded, _ = json_lines(*common, NODES, room, "--seed=4", "--out", tmp_path / "lab")
    replay = f"--set=simulation.channel={{model: replay, path: {tmp_path}/lab}}"
    replayed, _ = json_lines(*common, replay, "--seed=5", "--out", tmp_path / "desk")
    assert list(replayed[0]["destinations"]) == ["desk", "shelf"]
    ran, again = ({round(x["air_time_s"], 3): x for x in lines} for lines in (recorded, replayed))
    ran, again = ([lines[t] for t in ran.keys() & again.keys()] for lines in (ran, again))
    worst, again = (snr_db(lines, "predicted").min(axis=1) for lines in (ran, again))
    assert np.ptp(worst) > 1
    assert np.median(abs(again - worst)) < 0.3  # a replay keeps each sounding's own error

    done = command(*common, replay, "--set=network.relays=[door, attic]", cwd=tmp_path)
    assert (done.returncode, "has no relay attic" in done.stderr) == (2, True)


def test_new_lo_phases_and_relays_that_were_off_do_not_disturb_a_replay(tmp_path):
    lab, sweep = tmp_path / "lab", "--set=sweep.relays=[1, 2]"
    quiet = "--set=simulation.noise=-145 dBm"
    recorded, _ = json_lines("run", "--rounds=2", "--seed=3", NODES, sweep, quiet, "--out", lab)
    recorded += json_lines("run", "--rounds=2", "--resume", lab)[0]
    replay = f"--set=simulation.channel={{model: replay, path: {lab}}}"
    desk = tmp_path / "desk"
    replayed, _ = json_lines("run", "--rounds=4", "--seed=4", replay, sweep, "--out", desk)
    worst = snr_db(recorded, "predicted").min(axis=1)
    assert snr_db(replayed, "predicted").min(axis=1) == pytest.approx(worst, abs=0.5)
    assert snr_db(replayed, "measured").min(axis=1) == pytest.approx(worst, abs=0.6)


def test_the_exported_powers_are_those_on_the_air_where_the_radios_lowered_the_limits(tmp_path):
    lab, weak = tmp_path / "lab", ("--set=power.total=40 dBm", "--set=radio.full_scale=20 dBm")
    json_lines("run", "--rounds=1", "--seed=3", NODES, *weak, "--out", lab)
    run = open_run(lab)
    (sent,) = run.frames()
    source, *relays = on_the_air(lab, sent.cycle)

    arrays = np.load(*export_runs([lab], tmp_path / "x.npz"))
    assert arrays["source_power"] == pytest.approx([2 * source], rel=0.03)
    assert arrays["relay_powers"][0] == pytest.approx(relays, rel=0.03)
    assert arrays["sent_power_db"] == pytest.approx([to_db(2 * (source + sum(relays)))], abs=0.1)
    assert arrays["total_power_db"] == pytest.approx([15.5], abs=0.05)
    export_runs([lab], tmp_path / "x.csv")
    with (tmp_path / "x.weights.csv").open() as file:
        by_node = {row["node"]: float(row["sent_power"]) for row in csv.DictReader(file)}
    assert list(by_node.values()) == pytest.approx([2 * source, *relays], rel=0.03)


@pytest.mark.parametrize("waveform", ["single-carrier", "ofdm"])
def test_a_relay_s_power_is_that_on_the_air_while_its_link_from_the_source_fades(
    tmp_path, waveform
):
    keys = "simulation.channel.doppler=12 Hz", f"frame.waveform={waveform}"
    flags = "--rounds=20", "--seed=3", NODES, *(f"--set={key}" for key in keys)
    json_lines("run", *flags, "--out", tmp_path)
    run = open_run(tmp_path)
    frames = [frame for frame in run.frames() if frame.cycle is not None]
    stored = np.array([frame.relay_powers for frame in frames])
    on_air = np.array([on_the_air(tmp_path, frame.cycle) for frame in frames])
    assert stored == pytest.approx(on_air[:, 1:], rel=0.01, abs=1e-4 * on_air.max())
    assert [frame.sent_power for frame in frames] == pytest.approx(2 * on_air.sum(1), rel=0.03)

    links = {each.cycle: each.channels for each in run.soundings()}
    planned = np.array([powers(links[f.sounding_cycle], f.weights).per_relay for f in frames])
    assert np.any(planned > 2 * stored)


def test_a_sounding_that_no_frame_was_solved_on_is_stored_too(tmp_path):
    """The search for a relay that hears nothing takes a frame's cycle now and then."""
    deaf, short = "--set=simulation.noise={window: -60 dBm}", "--set=frame.groups=16"
    json_lines("run", "--rounds=40", "--seed=3", NODES, deaf, short, "--out", tmp_path / "lab")
    run = open_run(tmp_path / "lab")
    solved_on = {frame.sounding_cycle for frame in run.frames()}
    between = [each for each in run.soundings() if each.cycle not in solved_on]
    assert between[0].measured
    assert between[0].cycle - 1 in solved_on
