import numpy as np
import pytest

from tests.commands import command, json_lines

NODES = "--set=network={relays: [door, window], destinations: [desk, shelf]}"


def predicted(lines):
    return np.array(
        [[d["predicted_snr_db"] for d in line["destinations"].values()] for line in lines]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "power", [pytest.param("30 dBm", marks=pytest.mark.exhaustive), "-6 dBFS"], ids=["dBm", "dBFS"]
)
def test_a_replay_of_a_changing_room_gives_the_recorded_predictions(tmp_path, power):
    common = "run", "--rounds=8", f"--set=power.total={power}"
    room = "--set=simulation={channel: {doppler: 0.2 Hz}, noise: {desk: -135 dBm}}"
    recorded, _ = json_lines(*common, NODES, room, "--seed=4", "--out", tmp_path / "lab")
    replay = f"--set=simulation.channel={{model: replay, path: {tmp_path}/lab}}"
    replayed, _ = json_lines(*common, replay, "--seed=5", "--out", tmp_path / "desk")
    assert list(replayed[0]["destinations"]) == ["desk", "shelf"]
    worst, again = predicted(recorded).min(axis=1), predicted(replayed).min(axis=1)
    assert np.ptp(worst) > 1
    assert again == pytest.approx(worst, abs=0.3)

    done = command(*common, replay, "--set=network.relays=[door, attic]", cwd=tmp_path)
    assert (done.returncode, "has no relay attic" in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_new_lo_phases_and_relays_that_were_off_do_not_disturb_a_replay(tmp_path):
    lab, sweep = tmp_path / "lab", "--set=sweep.relays=[1, 2]"
    recorded, _ = json_lines("run", "--rounds=2", "--seed=3", NODES, sweep, "--out", lab)
    recorded += json_lines("run", "--rounds=2", "--resume", lab)[0]
    replay = f"--set=simulation.channel={{model: replay, path: {lab}}}"
    replayed, _ = json_lines("run", "--rounds=4", replay, sweep, "--out", tmp_path / "desk")
    measured = [min(d["measured_snr_db"] for d in x["destinations"].values()) for x in replayed]
    assert predicted(replayed).min(axis=1) == pytest.approx(
        predicted(recorded).min(axis=1), abs=0.3
    )
    assert measured == pytest.approx(predicted(recorded).min(axis=1), abs=0.6)
