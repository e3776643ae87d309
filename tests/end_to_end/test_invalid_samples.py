"""A radio that returns NaNs for a while, as a back end that is found by its entry point."""

import os
from pathlib import Path

import numpy as np
import pytest

from nodes.radios.base import Queued
from nodes.radios.registry import ENTRY_POINTS, Backend
from nodes.radios.simulated.radio import SimulatedRadio
from testbed import open_run
from tests.commands import json_lines
from tests.signals import db

SPOILT_TICKS = range(1_200_000, 1_550_000)  # after the radio's first window: seven cycles


class SpoilingRadio(SimulatedRadio):
    began = None

    def queue_window(self, count, at):
        self.began = at if self.began is None else self.began
        window = super().queue_window(count, at)
        if at - self.began not in SPOILT_TICKS:
            return window
        is_hit = np.arange(count) == count // 2
        return Queued(window.ends, lambda: np.where(is_hit, np.nan, window.result()))


BACKEND = Backend(open=SpoilingRadio, radiates=False, has_pps=True)


@pytest.mark.slow
@pytest.mark.parametrize(("role", "name"), [("relays", "relay-1"), ("destinations", "dest-1")])
def test_the_node_is_named_no_link_is_out_and_it_returns(tmp_path, monkeypatch, role, name):
    (info := tmp_path / "spoiling-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: spoiling\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{ENTRY_POINTS}]\nspoiling = {__name__}:BACKEND")
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{Path(__file__).parents[2]}")
    np.savez(tmp_path / "links.npz", f=[3, 3j], g=[[2, -2], [2j, 2]], d=[1, 1])
    settings = [
        "rounds=24",
        "seed=1",
        "network={relays: 2, destinations: 2}",
        f"network.{role}={{{name}: {{backend: spoiling}}, other: }}",
        f"simulation={{noise: 0 dBm, channel: {{path: {tmp_path / 'links.npz'}}}}}",
        "frame={cycle: 50 ms, groups: 16}",
    ]
    json_lines("run", "--out", tmp_path / "run", *(f"--set={s}" for s in settings))

    frames = list(open_run(tmp_path / "run").frames())
    faults = [frame.faults for frame in frames if frame.faults]
    assert faults
    assert all(list(each) == [name] and "a sample of nan" in each[name] for each in faults)
    assert not any(frame.out_of_range for frame in frames)
    assert not frames[-1].missing
    assert np.nanmax([abs(db(f.measured_snr / f.predicted_snr)) for f in frames]) < 1
