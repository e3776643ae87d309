"""Whole runs in which the source sends 25 mW a slot, and a relay 6.67 mW, over noise of 1 mW."""

from pathlib import Path

import numpy as np
import pytest

from testbed import open_run
from tests.commands import command, json_lines
from tests.signals import db

pytestmark = pytest.mark.slow


def run(folder, f_db, g_db, d_db, *arguments):
    """The links are given as their SNRs, to one destination."""
    f, g, d = (10 ** (np.array(x) / 20) for x in (f_db, [g_db], [d_db]))
    np.savez(folder / "links.npz", f=f / 5, g=g / np.sqrt(100 / 15), d=d / 5)
    return json_lines(
        "run",
        f"--set=network={{relays: {f.size}, destinations: 1}}",
        f"--set=simulation={{noise: 0 dBm, channel: {{path: '{folder / 'links.npz'}'}}}}",
        "--set=beamforming.schemes=[decode-forward, best-relay]",
        *arguments,
        "--out",
        folder / "run",
    )


def test_it_beats_amplifying_by_what_theory_says_and_a_relay_that_hears_badly_is_silent(tmp_path):
    lines, printed = run(tmp_path, [15, 5], [20, 0], 0, "--rounds=4", "--set=code_rate=none")
    assert [line["silent"] for line in lines] == 4 * [["relay-2"], []]
    frames = list(open_run(tmp_path / "run").frames())
    f, g = 10**1.5, 100
    decoded, amplified = (np.mean([x.measured_snr for x in frames[k::2]]) for k in (0, 1))
    assert db(decoded) == pytest.approx(db(1 + g), abs=0.3)
    assert db(amplified) == pytest.approx(db(1 + f * g / (f + g + 1)), abs=0.3)
    assert frames[0].rate(decoded) == pytest.approx(np.log2(1 + f) / 2, abs=0.05)
    assert "kept: relay-2 stayed silent" in printed
    assert command("report", tmp_path / "run").returncode == 0
    assert "relay-2 stayed silent" in (tmp_path / "run" / "report.html").read_text()


def test_each_frame_is_predicted_and_explained_for_the_relays_that_forwarded(tmp_path):
    _, printed = run(tmp_path, [11.1], [12], 3, "--rounds=16", "--set=code_rate=none")
    frames = list(open_run(tmp_path / "run").frames())[::2]
    assert {frame.silent for frame in frames} == {(), ("relay-1",)}
    for frame in frames:
        expected = db(10**0.3 + 10**1.2 * (not frame.silent))
        assert db([frame.measured_snr, frame.predicted_snr]) == pytest.approx(expected, abs=0.7)
        assert frame.relay_powers[0] == pytest.approx(100 / 15 * (not frame.silent), rel=1e-3)
    assert "Cause: a relay cannot decode" in printed
    assert "Largest cause" not in printed


def test_a_file_arrives_at_a_format_that_the_relay_decodes(tmp_path):
    (file := tmp_path / "data").write_bytes(np.random.default_rng(0).bytes(2000))
    only = "--set=beamforming.schemes=decode-forward"
    lines, _ = run(tmp_path, [3], [30], -10, only, "--send", file)
    assert {line["modulation"] for line in lines} == {"qpsk"}
    assert 0.45 < np.mean([line["code_rate"] for line in lines]) < 0.65
    assert sum(bool(line["silent"]) for line in lines) <= 2
    assert (tmp_path / "run" / "received" / "dest-1" / "data").read_bytes() == file.read_bytes()


def test_a_second_relay_that_only_just_decodes_does_not_lower_the_rate(tmp_path):
    config = Path(__file__).parents[1] / "inputs" / "weak-relay-halves-rate.yaml"
    json_lines("run", config, "--rounds=3", "--out", tmp_path)
    rates = [frame.rate(frame.measured_snr)[0] for frame in open_run(tmp_path).frames()]
    assert [np.mean(rates[:3]), np.mean(rates[3:])] == pytest.approx([4.68, 4.68], abs=0.05)
