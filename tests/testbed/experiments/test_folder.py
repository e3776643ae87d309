from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from testbed.config.load import load_config
from testbed.errors import InputError
from testbed.experiments.folder import held, mark_started, new_run_folder


def attempt(out):
    with new_run_folder(load_config(), out, launch=True) as folder:
        (folder / "air").mkdir()
        (folder / "air" / "bursts.csv").touch()
        (folder / "nodes.log").touch(exist_ok=False)
        (folder / "run.sqlite").touch(exist_ok=False)


def test_an_attempt_is_replaced_and_a_run_or_a_users_file_is_not(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    attempt(tmp_path)
    attempt(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    mark_started(tmp_path)
    with pytest.raises(InputError, match="holds a run already"):
        attempt(tmp_path)


def test_the_folder_of_an_air_that_was_started_apart_is_not_cleared(tmp_path):
    (tmp_path / "air").mkdir()
    for _ in range(2):
        with new_run_folder(load_config(), tmp_path, launch=False):
            assert (tmp_path / "air").is_dir()


@pytest.mark.parametrize(
    ("name", "warns"), [("home/run", True), ("home/scratch/run", False), ("homework", False)]
)
def test_a_folder_on_a_network_file_system_gets_a_warning(
    tmp_path, monkeypatch, caplog, name, warns
):
    kinds = [(Path("/"), "ext4"), (tmp_path / "home", "autofs"), (tmp_path / "home", "nfs4")]
    kinds += [(tmp_path / "home" / "scratch", "xfs")]
    mounts = [SimpleNamespace(mountpoint=str(place), fstype=kind) for place, kind in kinds]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    (tmp_path / name).mkdir(parents=True)
    with held(tmp_path / name):
        assert ("network file system (nfs4)" in caplog.text) == warns
