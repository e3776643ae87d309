"""`testbed doctor` on simulated radios. tests/usrp plants the faults that only a USRP can have."""

import json
import re

import pytest

from tests.commands import TESTBED, background, command, free_address

# Gains in dB. With the noise below, a relay's links have 8.2 dB more SNR, and the source's 11.
LINKS = {
    ("source", "near"): 10,
    ("source", "far"): 5,
    ("source", "desk"): -10,
    ("near", "desk"): 3,
    ("far", "desk"): 0,
    ("near", "shelf"): -2,
    ("far", "shelf"): 4,
}
CONFIG = """
network: {relays: [near, far], destinations: [desk, shelf]}
simulation: {noise: 0 dBm, channel: {path: links.csv}}
frame: {guard: 200 ms}  # so that some seconds are few cycles
"""


def write_config(folder, changes=()):
    links = {ends: gain for ends, gain in (LINKS | dict(changes)).items() if gain is not None}
    rows = [f"{a},{b},{gain},{50 * row}" for row, ((a, b), gain) in enumerate(links.items())]
    (folder / "links.csv").write_text("\n".join(["from,to,gain_db,phase_deg", *rows]))
    (folder / "lab.yaml").write_text(CONFIG)
    return folder / "lab.yaml"


def doctor(folder, *flags, changes=()):
    """Return the exit status, and what is not ok by node and check."""
    done = command("doctor", write_config(folder, changes), "--json", *flags, cwd=folder)
    assert done.stdout, done.stderr
    findings = json.loads(done.stdout)["findings"]
    return done.returncode, {(f["subject"], f["check"]): f for f in findings if f["status"] != "ok"}


def test_a_healthy_network_has_no_finding_and_all_is_saved(tmp_path):
    out = tmp_path / "out"
    done = command("doctor", write_config(tmp_path), "--out", out)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("nothing is wrong.\n")
    assert re.search(r"to shelf +unheard +6\.\d +12\.\d", done.stdout)

    saved = (out / "findings.json").read_text()
    snrs = {(link["from"], link["to"]): link["snr_db"] for link in json.loads(saved)["links"]}
    planted = {
        ends: gain + (10.97 if ends[0] == "source" else 8.24) for ends, gain in LINKS.items()
    }
    assert snrs == pytest.approx(planted | {("source", "shelf"): None}, abs=0.3)
    assert (out / "spectra.png").read_bytes().startswith(b"\x89PNG")
    assert len((out / "spectra.csv").read_text().splitlines()) == 1 + 5 * 256

    again = command("doctor", tmp_path / "lab.yaml", "--out", out)
    assert (again.returncode, (out / "findings.json").read_text()) == (2, saved)


@pytest.mark.parametrize(
    ("dead", "finding"),
    [
        ([("source", "far")], ("far", "receive antenna")),
        ([ends for ends in LINKS if ends[0] == "source"], ("source", "transmit antenna")),
    ],
)
@pytest.mark.slow
def test_a_dead_antenna_is_named(tmp_path, dead, finding):
    status, wrong = doctor(tmp_path, changes=dict.fromkeys(dead))
    assert (status, list(wrong)) == (1, [finding])


@pytest.mark.slow
def test_the_advised_attenuation_brings_loud_and_weak_links_into_range(tmp_path):
    links = {("source", "near"): 45, ("near", "shelf"): None, ("far", "shelf"): -22}
    status, wrong = doctor(tmp_path, changes=links)
    assert (status, list(wrong)) == (0, [("near", "link level"), ("shelf", "link level")])

    loud, weak = (finding["advice"] for finding in wrong.values())
    links["source", "near"] -= int(re.match(r"Put (\d+) dB of attenuation in it", loud)[1])
    links["far", "shelf"] += int(re.match(r"Take (\d+) dB of loss out of it", weak)[1])
    assert doctor(tmp_path, changes=links) == (0, {})


@pytest.mark.slow
def test_listening_only_puts_nothing_on_the_air(tmp_path):
    assert doctor(tmp_path, "--listen-only", "--out=out") == (0, {})
    assert len((tmp_path / "out/air/bursts.csv").read_text().splitlines()) <= 1
    assert (tmp_path / "out/spectra.png").exists()


@pytest.mark.slow
def test_of_agents_started_elsewhere_the_absent_and_the_misnamed_are_told(tmp_path):
    address = free_address()
    flags = f"--set=controller.address={address}", f"--set=simulation.address={free_address()}"
    with background() as start:
        air = start(*TESTBED, "air", write_config(tmp_path), *flags)
        names = "source", "near", "farr", "desk", "shelf"
        start(*TESTBED, "node", *names, "--controller", address).agent()
        status, wrong = doctor(tmp_path, "--no-launch", "--set=controller.join_timeout=5 s", *flags)
    assert status == 1, air.stderr
    assert list(wrong) == [("far", "reachable"), ("(network)", "agents"), ("(network)", "links")]
    assert "'farr'" in wrong["(network)", "agents"]["text"]


@pytest.mark.parametrize("arguments", [[], ["--host", "--listen-only"], ["absent.yaml"]])
def test_bad_usage_gets_one_line(arguments, tmp_path):
    done = command("doctor", *arguments, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_relays_phase_noise_is_measured_across_the_gap(tmp_path):
    settings = "radio.clock=internal", "simulation.linewidth={source: 0, near: 0, far: 1}"
    settings += ("frame.gap=23 ms",)  # across the default gap it stays under the warning
    _, findings = doctor(tmp_path, *(f"--set={each}" for each in settings))
    assert ("near", "phase in the gap") not in findings
    degrees = float(findings["far", "phase in the gap"]["text"].partition("°")[0])
    assert degrees == pytest.approx(22.5, rel=0.25)  # √(2π × 1 Hz × (gap + burst / 3))
