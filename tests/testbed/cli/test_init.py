import re

import pytest

from testbed.config.load import load_config
from testbed.errors import InputError
from tests.commands import command, json_lines


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    assert command("init", cwd=folder).returncode == 0
    return folder / "lab.yaml"


def test_the_config_rehearses_on_simulated_radios(config, tmp_path):
    flags = "--set=radio.backend=simulated", "--rounds=1", "--out", tmp_path
    (line,), _ = json_lines("run", config, *flags)
    snrs = line["destinations"]["dest-1"]
    assert line["missing"] == []
    assert snrs["measured_snr_db"] == pytest.approx(snrs["predicted_snr_db"], abs=0.7)


def test_the_config_keys_no_transmitter_until_the_user_chooses_frequency_and_gain(config):
    with pytest.raises(InputError, match="frequency: a USRP has no default"):
        load_config(config)
    with pytest.raises(InputError, match="tx_gain: a USRP has no default"):
        load_config(config, ["radio.frequency=2.45 GHz"])


def test_the_keys_that_are_commented_out_work_too(config, tmp_path):
    text = re.sub(r"(?m)^( +)# (?=[\w-]+: )", r"\1", config.read_text())
    (tmp_path / "lab.yaml").write_text(text)
    assert command("keys", cwd=tmp_path).returncode == 0
    network = load_config(tmp_path / "lab.yaml", ["radio.frequency=1e9", "radio.tx_gain=0"]).network
    assert (len(network.nodes), network.address) == (5, "tcp://*:5555")


@pytest.mark.parametrize("name", ["lab.yaml", ".", "link.yaml", "absent/lab.yaml"])
def test_nothing_is_overwritten_and_a_bad_place_gets_one_line(tmp_path, name):
    (tmp_path / "lab.yaml").write_text("mine")
    (tmp_path / "link.yaml").symlink_to("lab.yaml")
    done = command("init", name, cwd=tmp_path)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert (tmp_path / "lab.yaml").read_text() == "mine"
