"""Every waveform, relay protocol and kind of experiment together, on the same planted links."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from benchmarks.ofdm import ofdm_at
from controller.beamforming import call_on_band
from nodes.decibels import to_db
from testbed import open_run, start_network
from testbed.analysis.survey import pool_results
from testbed.config.load import load_config
from testbed.records.survey import read_survey
from tests.commands import command, json_lines

pytestmark = pytest.mark.slow

OWN = Path(__file__).parents[2] / "examples" / "limiting_relay.py"
PROTOCOLS = {"rank2": "alamouti", "direct": "direct", "decode-forward": "decode-forward"}
PROTOCOLS |= {"own": "limiting"}
WAVEFORMS = {
    "single carrier": ["frame.groups=32"],
    "ofdm": [*ofdm_at("1.92 MHz"), "frame.cycle=20 ms", "frame.group_width=24"],
}
F = [4, 5j]
D_AND_G = {"probe": [0.5, 1, 1j], "anchor": [0.6j, -1, 1]}
D_AND_G |= {"door": [0.5j, 1, -1j], "desk": [-0.6, 1j, 0.8]}
POWERS = "sweep.power.total=[17 dBm, 23 dBm]"
TOLERANCE_DB = 0.6


@pytest.fixture(params=WAVEFORMS)
def settings(request, tmp_path):
    senders = "source", "relay-1", "relay-2"
    links = [("source", relay, f) for relay, f in zip(senders[1:], F, strict=True)]
    names = list(D_AND_G)[1:] if "survey" in request.node.name else list(D_AND_G)[:2]
    links += [(s, n, gain) for n in names for s, gain in zip(senders, D_AND_G[n], strict=True)]
    rows = [f"{a},{b},{complex(gain).real},{complex(gain).imag}" for a, b, gain in links]
    (tmp_path / "links.csv").write_text("\n".join(["from,to,re,im", *rows]))
    schemes = [*list(PROTOCOLS)[:-1], {"name": f"{OWN}:aimed", "label": "own"}]
    return [
        "network={relays: 2, destinations: [probe, anchor]}",
        f"simulation={{noise: 0 dBm, channel: {{path: {tmp_path / 'links.csv'}}}}}",
        f"beamforming.schemes={json.dumps(schemes)}",
        "seed=1",
        *WAVEFORMS[request.param],
    ]


def launch(name, out, *settings):
    flags = "--launch", "--rounds=2", "--out", out
    return json_lines(name, *flags, *(f"--set={each}" for each in settings))[0]


def measured_as_predicted(out, points):
    """Check every scheme at every point. Return each one's mean SNR in decibels."""
    found = defaultdict(list)
    for frame in open_run(out).frames():
        assert frame.protocol == PROTOCOLS[frame.scheme]
        pair = to_db(np.array([frame.measured_snr, frame.predicted_snr]))
        found[frame.scheme, *frame.sweep.values()].append(pair)
    assert len(found) == len(PROTOCOLS) * points
    means = {key: np.mean(pairs, axis=0) for key, pairs in found.items()}
    for key, (measured, predicted) in means.items():
        assert measured == pytest.approx(predicted, abs=TOLERANCE_DB), key
    return {key: measured.mean() for key, (measured, _) in means.items()}


@pytest.mark.parametrize(
    ("sweep", "low", "high"),
    [
        ([], (), ()),
        ([POWERS], ["17 dBm"], ["23 dBm"]),
        (["sweep.attenuation=[0 dB, 6 dB]"], ["6 dB"], ["0 dB"]),
    ],
    ids=["run", "sweep", "campaign"],
)
def test_the_loop_measures_what_it_predicts(tmp_path, settings, sweep, low, high):
    launch("run", tmp_path / "run", *settings, *sweep)
    snr_db = measured_as_predicted(tmp_path / "run", 1 + len(sweep))
    for scheme in PROTOCOLS if sweep else ():
        assert snr_db[scheme, *high] - snr_db[scheme, *low] == pytest.approx(6, abs=1)


def test_a_script_measures_what_it_predicts(tmp_path, settings):
    schemes = load_config(None, settings).schemes
    with start_network(overrides=settings, out=tmp_path / "run", record=True) as network:
        for _ in range(2):
            groups = network.sound().groups
            for name, scheme in schemes.items():
                network.transmit(call_on_band(scheme, groups, network.limits), scheme=name)
    measured_as_predicted(tmp_path / "run", 1)


def test_a_survey_over_two_powers_measures_what_its_first_pass_predicts(tmp_path, settings):
    survey = "survey={reference: anchor, positions: [door, desk], soundings: 2}"
    lines = launch("survey", tmp_path / "run", *settings, survey, POWERS)
    assert len(lines) == 2 * 2 * len(PROTOCOLS)
    for line in lines:
        assert line["measured_snr_db"] == pytest.approx(line["predicted_snr_db"], abs=TOLERANCE_DB)
    results = pool_results(read_survey(open_run(tmp_path / "run")))
    snr_db = {(each.scheme, each.point): each.measured_db.value for each in results}
    for scheme in PROTOCOLS:
        gain_db = snr_db[scheme, "power.total 23 dBm"] - snr_db[scheme, "power.total 17 dBm"]
        assert gain_db == pytest.approx(6, abs=1)
    assert command("report", tmp_path / "run").returncode == 0
    assert "own at power.total 17 dBm" in (tmp_path / "run" / "report.html").read_text()
