"""The example back end, found by the entry points of its own package."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from nodes.messages import Open
from nodes.radios.base import RadioError, RadioSettings
from nodes.radios.registry import ENTRY_POINTS, backend_named, open_radio
from nodes.safety import Ceilings, GuardError
from testbed.config.load import load_config
from testbed.errors import InputError
from tests.commands import DEADLINE, json_lines

PACKAGE = Path(__file__).parents[2] / "examples" / "own_radio"


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """The example's entry points, a back end that radiates, and two that are broken."""
    project = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]
    entries = project["entry-points"][ENTRY_POINTS] | {
        "real": "real_radio:BACKEND",
        "absent": "no_such_module:BACKEND",
        "wrong": "math:pi",
    }
    (tmp_path / "real_radio.py").write_text(
        "from nodes.radios.registry import Backend\nBACKEND = Backend(open=print)"
    )
    (info := tmp_path / "own_radio-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own-radio\nVersion: 1.0\n")
    lines = [f"[{ENTRY_POINTS}]", *(f"{name} = {value}" for name, value in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    for folder in (tmp_path, PACKAGE):
        monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv(
        "PYTHONPATH", os.pathsep.join(map(str, [tmp_path, PACKAGE, PACKAGE.parents[1]]))
    )
    yield
    backend_named.cache_clear()


def radio(backend):
    return RadioSettings(backend=backend, frequency_hz=1.8e9, sample_rate=1_000_000)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("other", "has no back end 'other'"),
        ("absent", "did not load"),
        ("wrong", "is no Backend"),
        ("example-free", "has no PPS"),
    ],
)
def test_a_back_end_that_cannot_serve_is_named_with_the_cause(name, cause):
    with pytest.raises(RadioError, match=cause):
        open_radio("source", radio(name))


@pytest.mark.parametrize("gain_db", [61.0, None])
def test_the_ceiling_holds_for_an_installed_back_end_whatever_gain_it_reads_back(gain_db):
    setup = Open("source", radio("real"), load_config().network.frame, 0, 1)
    Ceilings(max_tx_gain_db=60).check(setup, 60.0, None)
    with pytest.raises(GuardError, match="max-tx-gain"):
        Ceilings(max_tx_gain_db=60).check(setup, gain_db, None)


def test_real_and_simulated_radios_cannot_be_mixed():
    relay = "network.relays={a: {backend: usrp, frequency: 1.8 GHz, tx_gain: 0 dB}}"
    with pytest.raises(InputError, match="both real, or both simulated"):
        load_config(None, [relay])


@pytest.mark.slow
def test_three_back_ends_serve_one_run_though_one_has_no_pps(tmp_path):
    lines, _ = json_lines("run", PACKAGE / "mixed.yaml", "--out", tmp_path / "run")
    assert len(lines) == 3
    for line in lines:
        found = line["destinations"]["dest-1"]
        assert not line["missing"]
        assert found["measured_snr_db"] == pytest.approx(found["predicted_snr_db"], abs=1)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_example_passes_the_shipped_suite():
    pytest_ = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    done = subprocess.run(pytest_, cwd=PACKAGE, capture_output=True, text=True, timeout=DEADLINE)
    assert done.returncode == 0, done.stdout
