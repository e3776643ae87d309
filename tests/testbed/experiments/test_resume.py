"""Which config continues a run, wherever its folder has gone."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from nodes.phy.frame import FrameFormat
from nodes.transport.keys import write_keys
from testbed.air.truth import TruthLog
from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.experiments.folder import new_run_folder
from testbed.experiments.resume import resumed_config
from tests.records import Planted

STORED = Path(__file__).parents[1] / "records" / "stored" / "format-1"
CONFIG = """
network: {relays: [door], destinations: [desk]}
beamforming:
  schemes: [{name: "mine.py:beam", serial: "0031"}, {name: "old/mine.py:beam", label: old}]
controller: {keys: keys}
simulation: {channel: {path: links.csv}}
"""
FILES = {
    "lab.yaml": CONFIG,
    "links.csv": "from,to,re,im\nsource,door,2e-7,0\ndoor,desk,0,3e-7\n",
    "mine.py": "from my_helper import WORD\ndef beam(c, limits, serial): exit(WORD + serial)",
    "my_helper.py": "WORD = 'new '\ndef later(): import my_late_helper",
    "my_late_helper.py": "",
    "old/mine.py": "def beam(channels, limits): exit('old')",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    project = tmp_path / "here" / "project"
    (project / "old").mkdir(parents=True)
    for name, text in FILES.items():
        (project / name).write_text(text)
    write_keys(project / "keys")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "path", list(sys.path))
        config = load_config(project / "lab.yaml")
    with (
        new_run_folder(config, project / "runs" / "first", launch=True) as run,
        Planted(run, seed=0),
    ):
        pass
    del sys.modules["my_helper"]
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield project
    sys.modules.pop("my_helper", None)


def resumed(run, path=None, overrides=(), launch=False):
    return resumed_config(run, path, overrides, seed=None, rounds=None, launch=launch)


def assert_is_the_same_experiment(config):
    for scheme, said in zip(config.schemes.values(), ["new 0031", "old"], strict=True):
        with pytest.raises(SystemExit, match=said):
            scheme(config.air.channels, config.network.limits)
    assert np.array_equal(config.air.channels.g, [[3e-7j]])
    assert config.network.keys


@pytest.mark.parametrize("config", [None, "lab.yaml"])
def test_a_project_that_has_moved_is_resumed(project, tmp_path, config):
    moved = project.rename(tmp_path / "elsewhere")
    assert_is_the_same_experiment(resumed(moved / "runs" / "first", config and moved / config))


def test_a_run_that_was_copied_alone_has_all_but_the_keys(project, tmp_path):
    run = shutil.copytree(project / "runs" / "first", tmp_path / "far" / "away" / "run")
    keys = (project / "keys").rename(tmp_path / "safe")
    shutil.rmtree(project)
    assert not list(run.rglob("*.key_secret"))
    assert_is_the_same_experiment(resumed(run, launch=True))
    with pytest.raises(InputError, match=r"controller\.keys: cannot read"):
        resumed(run)
    assert_is_the_same_experiment(resumed(run, overrides=[f"controller.keys={keys}"]))


@pytest.mark.parametrize("name", [name for name in FILES if name != "lab.yaml"])
def test_a_changed_file_is_another_experiment(project, name):
    (project / name).write_text(FILES[name] + "\n# changed\n")
    with pytest.raises(InputError, match="was run with another"):
        resumed(project / "runs" / "first")


def test_another_file_under_the_same_label_is_another_experiment(project):
    (project / "other.py").write_text("def beam(channels, limits): pass")
    (project / "lab.yaml").write_text(CONFIG.replace("old/mine.py", "other.py"))
    with pytest.raises(InputError, match=r"no scheme like .*other\.py"):
        resumed(project / "runs" / "first", project / "lab.yaml")


@pytest.mark.parametrize("config", [None, "lab.yaml"])
def test_a_run_from_before_the_defaults_followed_the_rate_keeps_its_frame_and_air(tmp_path, config):
    run = shutil.copytree(STORED, tmp_path / "run")
    stored = yaml.safe_load((run / "resolved.yaml").read_text())
    stored["radio"]["sample_rate"] = "500 kHz"
    (run / "resolved.yaml").write_text(yaml.safe_dump(stored, sort_keys=False))
    stored |= {"frame": {"groups": 24}, "simulation": {}}
    (tmp_path / "lab.yaml").write_text(yaml.safe_dump(stored, sort_keys=False))
    again = resumed(run, config and tmp_path / config)
    assert again.network.frame == FrameFormat(groups=24)
    assert 10 * np.log10(again.air.channels.relay_noise) == pytest.approx(-132)
    assert again.air.hardware["door"].tx_rx_walk == 0


def test_a_run_that_kept_no_channel_file_is_resumed_on_its_airs_truth(project):
    run = project / "runs" / "first"
    TruthLog(run, resumed(run).air).close()
    shutil.rmtree(run / "channels")
    (project / "links.csv").unlink()
    assert_is_the_same_experiment(resumed(run))
