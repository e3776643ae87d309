"""Studies with OFDM."""

import numpy as np
import pytest

from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.studies.load import load_study
from tests.signals import db
from tests.testbed.studies.files import run, write

SMALL = "draws: 3\nrelays: 3\ndestinations: 3\nchannel: {model: indoor}\nschemes: [rank2]\n"
SMALL += "noise: -112 dBm\n"
OFDM = "frame: {waveform: ofdm, subcarriers: 24, spacing: 120 kHz}\n"


def snrs_db(results, *point):
    return db([each.min_snr for each in results.of("rank2", *point).outcomes])


def test_without_echoes_it_gives_what_a_single_carrier_does(tmp_path):
    flat = run(write(tmp_path, SMALL), tmp_path / "flat")
    wide = run(write(tmp_path, SMALL + OFDM), tmp_path / "wide")
    assert snrs_db(wide) == pytest.approx(snrs_db(flat), abs=0.01)


def test_among_echoes_one_group_for_the_band_loses_and_the_automatic_width_does_not(tmp_path):
    path = write(tmp_path, f"{SMALL}{OFDM}sweep: {{frame.group_width: [1, 3, 24]}}")
    results = run(path, tmp_path / "swept", "channel.delay_spread=150 ns")
    each, three, one = (snrs_db(results, n).mean() for n in (1, 3, 24))
    assert each > three > one + 0.5
    auto = run(write(tmp_path, SMALL + OFDM), tmp_path / "auto", "channel.delay_spread=150 ns")
    assert snrs_db(auto).mean() == pytest.approx(each, abs=0.3)


def test_the_default_noise_is_that_of_a_run_with_the_same_band(tmp_path):
    text = "channel: indoor\nrelays: 1\nframe: {waveform: ofdm, subcarriers: 72}"
    (point,) = load_study(write(tmp_path, text)).points
    same = "simulation.channel=indoor", "frame.waveform=ofdm", "radio.sample_rate=1.92 MHz"
    in_a_run = load_config(None, same).air.channels.relay_noise[0]
    assert point.channels(0, 1).subbands[0].relay_noise[0] / in_a_run == pytest.approx(1)


def test_a_files_delays_give_their_formula_on_each_subcarrier(tmp_path):
    paths, delays = np.array([1, 0.5j]), np.array([0, 1e-6])
    np.savez(tmp_path / "room.npz", f=[paths], g=[[2 * paths]], d=[3 * paths], delays=delays)
    (point,) = load_study(write(tmp_path, f"{OFDM}channel: {{model: file, path: room.npz}}")).points
    expected = 1 + 0.5j * np.exp(-2j * np.pi * np.r_[-12:0, 1:13] * 0.12)
    assert point.channels(0, 1).g[:, 0, 0] == pytest.approx(2 * expected)


def test_a_frequency_response_keeps_its_echoes(tmp_path):
    hz = np.linspace(-5e6, 5e6, 201)
    link = 1 + 0.5j * np.exp(-2j * np.pi * hz * 0.3e-6)
    np.savez(tmp_path / "room.npz", f=[link], g=[[link]], d=[link], frequencies=2.4e9 + hz)
    (point,) = load_study(write(tmp_path, f"{OFDM}channel: {{model: file, path: room.npz}}")).points
    expected = 1 + 0.5j * np.exp(-2j * np.pi * np.r_[-12:0, 1:13] * 0.036)
    assert abs(point.channels(0, 1).g[:, 0, 0]) == pytest.approx(abs(expected), abs=0.01)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{OFDM}schemes: [upper-bound]", "no bound with OFDM"),
        ("channel: {delay_spread: 50 ns}", "echoes need frame.waveform"),
        (
            "channel: {delay_spread: 1 us}\nsweep: {frame.waveform: [single-carrier, ofdm]}",
            "as flat",
        ),
        (f"{OFDM}channel: {{delay_spread: 1 us}}", "the longest prefix is 2.08 us"),
        ("frame: {waveform: ofdm, group_width: 7}", "must divide the 300"),
        ("frame: {waveform: ofdm}\nrelays: 64\ndestinations: 1000", "5,000,000 at most"),
    ],
)
def test_what_has_no_meaning_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_study(write(tmp_path, text))
