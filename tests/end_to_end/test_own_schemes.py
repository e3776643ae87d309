import json

import pytest

from tests.commands import command
from tests.stored import rows

CODE = """
import ctypes
from testbed import Weights, solve

def greedy(channels, limits):
    best = solve(channels, limits)
    return Weights(2 * best.w1, 2 * best.w2, best.alpha1, best.alpha3, best.alpha4)

def vandal(channels, limits):
    print("not JSON")
    ctypes.CDLL(None).puts(b"from C")
    channels.g.flags.writeable = True
    channels.g[:] = 0
    raise SystemExit("enough")

def forgetful(channels, limits):
    pass

def fair(channels, limits):
    return solve(channels, limits)
"""


def test_a_failing_scheme_costs_only_its_own_frame_and_the_exit_status(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    names = [f"mine.py:{name}" for name in ("greedy", "vandal", "forgetful", "fair")]
    config, out = tmp_path / "lab.yaml", tmp_path / "run"
    network = {"relays": 2, "destinations": 1}
    config.write_text(json.dumps({"network": network, "beamforming": {"schemes": names}}))
    done = command("run", config, "--rounds=2", "--json", "--out", out)
    lines = [json.loads(line) for line in done.stdout.splitlines()]

    assert done.returncode == 1
    assert "mine.py:vandal failed in every round: SystemExit: enough" in done.stderr
    assert "fair failed" not in done.stderr
    assert done.stderr.count("from C") == 2
    assert [line["scheme"] for line in lines] == 2 * names
    for line in lines:
        values = line["destinations"]["dest-1"]
        if line["scheme"] == "mine.py:fair":
            assert values["measured_snr_db"] == pytest.approx(values["predicted_snr_db"], abs=0.7)
        else:
            assert values["measured_snr_db"] is None
    errors = dict(rows(out, "SELECT scheme, error FROM frames WHERE cycle IS NULL"))
    assert "exceed" in errors["mine.py:greedy"]
    assert errors["mine.py:vandal"] == "SystemExit: enough"
    assert "NoneType" in errors["mine.py:forgetful"]
    assert (out / "schemes" / "mine.py").read_text() == CODE
