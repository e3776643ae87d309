"""The worked lab of docs/lab.md, rehearsed with each host's agents started by their own command."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.commands import TESTBED, command, free_address

pytestmark = pytest.mark.slow

HOSTS = {"rack": ["source", "shelf"], "bench": ["table", "desk"], "trolley": ["window", "door"]}


def test_it_passes_the_doctor_and_measures_what_is_predicted(tmp_path, start):
    config = shutil.copy(Path(__file__).parents[2] / "configs" / "six-radios.yaml", tmp_path)
    assert command("keys", cwd=tmp_path).returncode == 0
    address = free_address()
    here = f"--set=controller.address={address}", f"--set=simulation.address={free_address()}"
    lab = config, "--set=radio.backend=simulated", *here
    start(*TESTBED, "air", *lab)
    for names in HOSTS.values():
        start(*TESTBED, "node", *names, "--controller", address, "--keys", tmp_path / "keys")

    doctor = command("doctor", *lab, "--no-launch", "--json", "--out", tmp_path / "doctor")
    findings = json.loads(doctor.stdout)["findings"]
    assert [each for each in findings if each["status"] != "ok"] == []
    on_pps = {each["subject"] for each in findings if each["check"] == "pps"}
    assert on_pps == {"source", "shelf", "table", "desk"}

    done = command("controller", *lab, "--rounds=8", "--json", "--out", tmp_path / "run")
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["missing"] for line in lines] == [[]] * 16
    values = [each for line in lines for each in line["destinations"].values()]
    errors = [each["measured_snr_db"] - each["predicted_snr_db"] for each in values]
    assert np.median(np.abs(errors)) < 0.55  # the bound for clocks that all run free
