"""`testbed doctor --loopback` on a simulated radio, and its guards."""

import json

import pytest

from testbed.config.load import load_config
from testbed.doctor.loopback.bench import plan_bench
from testbed.errors import InputError
from tests.commands import command
from tests.planted_loopback import DELAY, PLANTED, assert_recovers, estimates

NOISE_DBM = -101
REAL = ["radio.backend=usrp", "radio.frequency=2.45GHz", "radio.tx_gain=30"]


def loopback(folder, *arguments):
    done = command("doctor", "--loopback", "--out", folder, *arguments)
    assert [file.name for file in folder.iterdir()] == ["findings.json"], done.stderr
    return done, json.loads((folder / "findings.json").read_text())


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """A relay with a crystal, in a lab that has keys."""
    folder = tmp_path_factory.mktemp("loopback")
    assert command("keys", cwd=folder).returncode == 0
    simulation = PLANTED | {
        "transient": f"{PLANTED['transient']} s",
        "saturation": f"{PLANTED['saturation']} dBFS",
        "pipeline_delay": DELAY / 2,
        "pipeline_spread": 0,
        "noise": {"relay-2": f"{NOISE_DBM} dBm"},
    }
    config = {"simulation": simulation, "controller": {"keys": "keys"}}
    (folder / "lab.yaml").write_text(json.dumps(config | {"radio": {"clock": "internal"}}))
    return folder, *loopback(folder / "out", folder / "lab.yaml", "--node", "relay-2")


def test_each_planted_value_is_recovered(planted):
    _, done, report = planted
    assert_recovers(report)
    noise_dbm = float(report["config"]["simulation"]["noise"].removesuffix(" dBm"))
    error_db = report["readings"]["gains"][-1]["noise_db"]["error"]
    assert noise_dbm == pytest.approx(NOISE_DBM, abs=5 * error_db + 0.05)
    assert (done.returncode, report["status"]) == (0, "ok")


def test_the_saved_file_has_the_settings_and_versions_and_no_key(planted):
    folder, _, report = planted
    assert (report["radio"]["serial"], report["settings"]["clock"]) == ("relay-2", "internal")
    assert {"relay-testbed", "numpy", "system"} <= report["versions"].keys()
    files = list((folder / "keys").iterdir())
    keys = [word for file in files for word in file.read_text().split() if len(word) >= 40]
    assert keys
    assert not any(json.dumps(key.strip('"'))[1:-1] in json.dumps(report) for key in keys)


@pytest.mark.slow
def test_the_printed_keys_rehearse_the_same_radio(planted, tmp_path):
    _, done, first = planted
    (tmp_path / "keys.yaml").write_text(done.stdout[done.stdout.index("# For a config") :])
    assert load_config(tmp_path / "keys.yaml").network.frame.gap == first["timing"]["frame"]["gap"]
    _, second = loopback(tmp_path / "out", tmp_path / "keys.yaml", "--set", "seed=1")
    assert_recovers(second, {name: found["value"] for name, found in estimates(first).items()})


@pytest.mark.slow
def test_rounding_at_the_lowest_gains_is_no_gain_step(tmp_path):
    steady = "simulation={gain_step: none, tx_rx_walk: 0 deg}"
    _, report = loopback(tmp_path, "--attenuation", "118dB", "--set", steady, "--set", "seed=1")
    assert report["config"]["simulation"]["gain_step"] == "none"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (["--attenuation", "250dB"], "hears nothing"),
        (["--attenuation", "135dB"], "dB above noise"),
        (["--attenuation", "20dB"], "clips, at a gain of 0 dB"),
        (["--set", "radio.rx_gain=70"], "clips, at a gain of 70 dB"),
    ],
)
def test_a_wrong_level_is_named_and_gives_no_keys(tmp_path, flags, says):
    done, report = loopback(tmp_path, *flags)
    last = report["findings"][-1]
    assert (done.returncode, last["check"], last["status"]) == (1, "level", "failed")
    assert says in last["text"]
    assert not report["config"]


@pytest.mark.parametrize(
    ("settings", "node", "attenuation", "says"),
    [
        (REAL, None, None, "nothing was sent.* 35 dB or more"),
        (REAL, None, "34dB", "too little.* 35 dB or more"),
        ([*REAL, "radio.full_scale=30dBm"], None, "40dB", "45 dB or more"),
        (REAL[:2], None, "40dB", "tx_gain"),
        (REAL[::2], None, "40dB", "frequency"),
        (REAL, "dest-1", "40dB", "not the source or a relay"),
        (REAL, None, "much", "--attenuation"),
        ([], None, "-3dB", "from 0 to"),
    ],
)
def test_no_radio_is_opened_without_frequency_gain_and_attenuator(
    settings, node, attenuation, says
):
    with pytest.raises(InputError, match=says):
        plan_bench(load_config(None, settings), node, attenuation)
