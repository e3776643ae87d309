"""The example back end, found by the entry points of its own package."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from msgspec.structs import replace

from nodes.messages import Open, Opened
from nodes.phy.frame import FrameFormat
from nodes.radios.base import RadioError, RadioSettings
from nodes.radios.registry import ENTRY_POINTS, backend_named, open_radio
from testbed.config.load import load_config
from testbed.errors import InputError
from tests.commands import DEADLINE, command, json_lines
from tests.controller.plane import Plane

PACKAGE = Path(__file__).parents[2] / "examples" / "own_radio"
# It reads back the transmit gain and the carrier that its `device` gives, and sends nothing.
REAL_RADIO = """
import json
from types import SimpleNamespace
from nodes.radios.base import RadioError, RadioInfo
from nodes.radios.registry import Backend

def check_device(device):
    if not device.startswith("["):
        raise RadioError("its device is no list")
    return device

def open_radio(name, settings, *_):
    gain_db, hz = json.loads(settings.device)
    info = RadioInfo(
        model="real", serial="", driver="", real_time=False, sample_rate=settings.sample_rate,
        rx_frequency_hz=hz, rx_gain_db=0.0, rx_gain_range_db=(0.0, 0.0),
        tx_frequency_hz=hz, tx_gain_db=gain_db,
    )
    return SimpleNamespace(info=info, close=lambda: None, now=lambda: 0)

BACKEND = Backend(open=open_radio, check_device=check_device)
"""


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """The example's entry points, a back end that radiates, and two that are broken."""
    project = tomllib.loads((PACKAGE / "pyproject.toml").read_text())["project"]
    entries = project["entry-points"][ENTRY_POINTS] | {
        "real": "real_radio:BACKEND",
        "absent": "no_such_module:BACKEND",
        "wrong": "math:pi",
    }
    (tmp_path / "real_radio.py").write_text(REAL_RADIO)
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


def test_an_agent_holds_an_installed_back_end_to_its_ceilings_and_its_capabilities(start):
    good = replace(radio("real"), clock="internal", tx_gain_db=60.0, device="[60, 1.8e9]")
    refused = [
        ({"tx_gain_db": 61.0}, "--max-tx-gain"),
        ({"tx_gain_db": None}, "--max-tx-gain"),
        ({"frequency_hz": 2.4e9}, "--max-frequency"),
        ({"device": "[61, 1.8e9]"}, "--max-tx-gain"),
        ({"device": "[null, 1.8e9]"}, "--max-tx-gain"),
        ({"device": "[60, 2.4e9]"}, "--max-frequency"),
        ({"device": "serial=1"}, "its device is no list"),
        ({"clock": "external"}, "Set the node's clock to internal"),
        ({"radiates": False}, "is real on this host"),
    ]
    with Plane(["source"]) as plane:
        flags = "--controller", plane.address, "--max-tx-gain=60dB", "--max-frequency=2GHz"
        start(sys.executable, "-m", "nodes", "source", *flags)
        plane.await_agent("source")

        def ask(settings):
            return plane.ask("source", Open("source", settings, FrameFormat(), 0, 1), 30)

        for changes, cause in refused:
            assert cause in ask(replace(good, **changes)).text
        assert isinstance(ask(good), Opened)


def test_a_controller_needs_no_back_end_of_its_nodes_but_catches_a_slip():
    lab = "radio={backend: pluto, frequency: 2 GHz, tx_gain: 0 dB}"
    config = load_config(None, [lab])
    assert (config.air, config.network.source.radio.radiates) == (None, True)
    with pytest.raises(InputError, match="Did you mean usrp"):
        load_config(None, [lab.replace("pluto", "ursp")])


@pytest.mark.slow
def test_agents_are_not_started_on_a_host_that_lacks_their_back_end(tmp_path):
    done = command("run", "--set=network.source.backend=pluto", "--out", tmp_path / "run")
    assert done.returncode == 2
    assert "this host has no back end 'pluto'" in done.stderr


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
def test_the_example_passes_the_shipped_suite():
    pytest_ = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    done = subprocess.run(pytest_, cwd=PACKAGE, capture_output=True, text=True, timeout=DEADLINE)
    assert done.returncode == 0, done.stdout
