"""The doctor on simulated radios, with each impairment planted at a node of its own."""

import math
import re

import numpy as np
import pytest
from msgspec.structs import replace

from testbed.config.load import load_config
from testbed.doctor.network import examine

pytestmark = pytest.mark.slow

LINKS = """from,to,gain_db,phase_deg
source,near,10,0
source,far,10,50
source,desk,8,100
near,desk,14,150
far,desk,14,200
"""
FITTED_GUARD = 80_000  # in the default cycle, the walk stays under the warning
PLANTED = [
    "simulation.tx_rx_walk={near: 70 deg}",
    "simulation.transient={far: 1 ms}",
    "simulation.transient_gain={far: -3 dB}",
    "simulation.transient_phase={far: 40 deg}",
    "simulation.gain_step_noise={near: 8 dB}",
    "network.relays.near.rx_gain=40 dB",
    "simulation.neighbour={desk: 45 dBm}",
]


def examined(folder, *settings):
    (folder / "links.csv").write_text(LINKS)
    lab = [
        "seed=1",
        "network={relays: {near: {}, far: {}}, destinations: {desk: {}}}",
        f"simulation={{noise: 0 dBm, channel: {{path: {folder / 'links.csv'}}}}}",
        "frame.groups=32",
    ]
    config = load_config(None, [*lab, *settings])
    checkup = examine(config, folder, launch=True, listen_only=False)
    return {(f.subject, f.check): f for f in checkup.findings}


def numbers(text):
    return [float(each) for each in re.findall(r"[+-]?\d+\.?\d*", text)]


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    def fit_to_slow_hosts(network):
        network.reframe(replace(network.settings.frame, guard=FITTED_GUARD))

    with pytest.MonkeyPatch.context() as patch:  # virtual time would never lengthen the cycle
        patch.setattr("testbed.doctor.network.fit_cycle", fit_to_slow_hosts)
        return examined(tmp_path_factory.mktemp("planted"), *PLANTED)


def troubles(findings):
    return {key for key, finding in findings.items() if finding.status != "ok"}


def test_each_is_laid_on_its_own_node_and_on_no_clock(found):
    planted = {("near", "TX-to-RX walk"), ("near", "gain step")}
    planted |= {("far", "transient"), ("desk", "neighbour")}
    assert troubles(found) - {("near", "phase stability"), ("desk", "trial")} == planted
    assert not any("10 MHz" in found[key].advice for key in troubles(found))


def test_the_walk_is_the_planted_one(found):
    # The root of a mean of 25 squares or more scatters by 14%.
    assert numbers(found["near", "TX-to-RX walk"].text)[0] == pytest.approx(70, rel=3 * 0.14)
    assert numbers(found["far", "TX-to-RX walk"].text)[0] < 15


def test_the_transient_is_what_the_margin_leaves_of_the_planted_one(found):
    left = math.exp(-0.256)  # at the first symbol, with τ = 1 ms
    gain_db, degrees, microseconds, _ = numbers(found["far", "transient"].text)
    assert microseconds == pytest.approx(1000, rel=0.15)
    assert gain_db == pytest.approx(-3 * left, abs=0.5)
    assert degrees == pytest.approx(40 * left, abs=5)


def test_a_longer_margin_is_added_to_the_frame_that_was_fitted_to_the_hosts(found):
    assert int(re.search(r"frame\.guard=(\d+)", found["far", "transient"].advice)[1]) > FITTED_GUARD


def test_the_gain_step_is_the_planted_one(found):
    assert numbers(found["near", "gain step"].text)[:2] == pytest.approx([44, 8], abs=0.4)
    assert numbers(found["far", "gain step"].text)[:2] == pytest.approx([44, 3], abs=0.4)


def test_the_neighbours_noise_is_that_of_its_clipped_samples(found):
    excess_db, gain_db, best_db = numbers(found["desk", "neighbour"].text)
    # At the top gain of 76 dB, a symbol's noise of 0 dBm is 1e-3 / 4 of full scale.
    noise = 1e-3 * 10 ** ((gain_db - 76) / 10)
    parts = np.random.default_rng(0).normal(0, math.sqrt(noise * 10**4.5 / 8), 4_000_000)
    clipped = parts.clip(-1, 1)
    kept = clipped @ parts / (parts @ parts)
    added = 2 * np.var(clipped - kept * parts) / 32
    assert excess_db == pytest.approx(10 * math.log10(kept**2 + added / noise), abs=0.5)
    assert best_db < gain_db


def test_the_advised_settings_end_the_warnings(found, tmp_path):
    settings = re.findall(r"frame\.\w+=\d+", found["far", "transient"].advice)
    for node, check, path in [
        ("near", "gain step", "relays"),
        ("desk", "neighbour", "destinations"),
    ]:
        settings += [f"network.{path}.{node}.rx_gain={numbers(found[node, check].advice)[0]} dB"]
    assert troubles(examined(tmp_path, *PLANTED[1:], *settings)) == set()
