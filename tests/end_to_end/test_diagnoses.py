"""Configs in which one cause is easily taken for another."""

import json
from pathlib import Path

import numpy as np
import pytest

from testbed.diagnosis import accounts_of, diagnose
from tests.commands import command
from tests.planted_causes import run_here

LINKS = """from,to,gain_db,phase_deg
source,relay-1,-120,10
source,relay-2,-122,100
relay-1,dest-1,-128,40
relay-1,dest-2,-130,-70
relay-2,dest-1,-131,140
relay-2,dest-2,-127,20
source,dest-1,-145,0
source,dest-2,-143,77
"""
SMALL = "network: {relays: 2, destinations: 2}\nframe: {groups: 32, guard: 200 ms}"


def follow(diagnosis):
    return list(map("=".join, diagnosis.remedy.changes.items()))


def test_a_deliberate_null_has_no_loss_and_is_nothing_to_mend(tmp_path):
    config = Path(__file__).parents[1] / "inputs/null-called-fading.yaml"
    tally = run_here(tmp_path, [], config)
    assert diagnose(tally) == []
    (account,) = accounts_of(tally)
    assert (account.destination, account.at_worst.whole_db) == ("dest-1", pytest.approx(0, abs=0.2))
    assert all(np.isnan(frame.loss_db["drift"][1]) for frame in tally.run.frames())


def test_too_little_receive_gain_is_rounding_and_not_interference(tmp_path):
    tally = run_here(tmp_path, ["seed=3", "rounds=2", "radio.rx_gain=10 dB"])
    assert [(d.cause, follow(d)) for d in diagnose(tally)] == [("rounding", ["radio.rx_gain=auto"])]
    for frame in tally.run.frames():
        assert not frame.loss_db["interference"].any()
        parts = np.array([*frame.loss_db.values()])
        assert (abs(parts) < abs(parts.sum(axis=0)) + 1).all()


@pytest.mark.slow
def test_motion_in_a_power_sweep_is_drift_and_not_distortion(tmp_path):
    settings = ["seed=3", "rounds=9", "sweep.power.total=[15 dBm, 20 dBm, 25 dBm]"]
    tally = run_here(tmp_path, [*settings, "simulation={saturation: none, channel: {doppler: 6}}"])
    causes = [each.cause for each in diagnose(tally) if each.cost_db < np.inf]  # a relay fades out
    assert causes == ["drift"]
    losses = [frame.loss_db for frame in tally.run.frames()]
    drift, rest = (np.nanmean([each[part] for each in losses]) for part in ("drift", "unexplained"))
    assert rest < drift / 4
    assert max(abs(frame.loss_db["distortion"]).max() for frame in tally.run.frames()) < 0.1


def test_links_that_are_too_loud_need_less_power_and_the_snr_is_said_to_fall(tmp_path):
    settings = ["seed=3", "rounds=6", "network={relays: 1, destinations: 1}"]
    settings += ["power.total=-6 dBFS", "simulation.channel=indoor"]
    (found,) = diagnose(run_here(tmp_path / "loud", settings))
    assert (found.cause, list(found.remedy.changes)) == ("too loud", ["power.total"])
    assert f"expect about {found.remedy.lower_snr_db:.0f} dB, down from" in str(found)

    (account,) = accounts_of(run_here(tmp_path / "quiet", [*settings, *follow(found)]))
    assert account.at_worst.whole_db < found.cost_db / 4
    # The receive gain rises with it, which may take 3 dB off the simulated noise figure.
    assert -1 < account.at_worst.measured_db - found.remedy.lower_snr_db < 3.5


@pytest.mark.slow
def test_a_sweep_wider_than_the_converters_range_is_told_so(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    settings = ["seed=3", "rounds=2", "network={relays: 2, destinations: 2}"]
    settings += [f"simulation.channel.path={tmp_path / 'links.csv'}"]
    settings += ["sweep.power.total=[-5 dBm, 20 dBm, 60 dBm]"]
    low, high = diagnose(run_here(tmp_path / "wide", settings))
    assert (low.cause, high.cause) == ("transmit range", "too loud")
    assert "range is too small for this sweep" in str(low)

    (account,) = accounts_of(run_here(tmp_path / "narrow", [*settings, *follow(low)]))
    assert (str(account.condition), account.at_worst.whole_db < 1) == ("-5 dBm", True)


def test_a_run_does_not_guess_why_its_nodes_are_unheard(tmp_path):
    settings = ["seed=3", "rounds=1", "network={relays: 1, destinations: 1}"]
    tally = run_here(tmp_path, [*settings, "power.total=-60 dBm"])
    (found,) = diagnose(tally)
    assert (found.cause, found.remedy.changes) == ("unexplained", {})
    assert sum("a clock that is off" in event.text for event in tally.run.events()) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "said"),
    [
        ("{clock: internal, frequency: 2 GHz}", "Set radio.frequency_tolerance="),
        ("{clock: external, frequency: 751 MHz}", "do not share a reference"),
    ],
)
def test_the_doctor_blames_a_clock_that_is_off_and_no_antenna(tmp_path, radio, said):
    config = tmp_path / "lab.yaml"
    config.write_text(f"seed: 3\nradio: {radio}\nsimulation: {{frequency_error: 10 ppm}}\n{SMALL}")
    done = command("doctor", config, "--json", cwd=tmp_path)
    *off, links = (f for f in json.loads(done.stdout)["findings"] if f["status"] != "ok")
    assert (done.returncode, links["check"], links["status"]) == (1, "links", "warning")
    assert {finding["check"] for finding in off} == {"frequency"}
    assert all(said in finding["text"] + finding["advice"] for finding in off)

    tolerance = off[0]["advice"].rpartition(" and " if "share" in said else "Set ")[2].rstrip(".")
    settings = ["rounds=1", "radio.clock=internal", tolerance]
    assert not any(f.missing for f in run_here(tmp_path / "run", settings, config).run.frames())
