"""Late bursts and the shortest cycle, on a radio whose time passes only as the test says."""

import time

import numpy as np
import pytest
import yaml

from nodes.radios.base import LateError, Queued, RadioInfo
from nodes.transceiver import InvalidValueError
from testbed.config.load import load_config
from testbed.doctor.loopback.bench import plan_bench
from testbed.doctor.loopback.cable import Cable
from testbed.doctor.loopback.measure import frame_keys
from testbed.doctor.loopback.probes import Probes
from testbed.doctor.loopback.timing import check_timing, least_frame, measure_timing

RATE = 1_000_000


class Wire:
    """It hears its latest burst. Bursts and windows are `way` ticks between host and radio."""

    info = RadioInfo(
        model="wire",
        serial="",
        driver="",
        real_time=True,
        sample_rate=RATE,
        rx_frequency_hz=1e9,
        tx_frequency_hz=1e9,
        rx_gain_db=0,
        rx_gain_range_db=(0, 0),
    )

    def __init__(self, way, sensor=0, reports=True):
        self.tick, self._way, self._sensor, self._reports = 0, way, sensor, reports
        self._burst = 0, np.zeros(0)

    def sleep(self, seconds):
        self.tick += round(seconds * RATE)
        return seconds

    def now(self):
        return self.tick

    def check_reference(self):
        self.tick += self._sensor

    def queue_burst(self, samples, at):
        if at >= self.tick + self._way:
            self._burst = at, samples
        elif self._reports:
            raise LateError("late")
        return Queued(0, lambda: self._pass(at + samples.size))

    def queue_window(self, count, at):
        if at < self.tick + self._way:
            raise LateError("late")

        def result():
            self._pass(at + count)
            window, (start, burst) = np.zeros(count, complex), self._burst
            if at <= start <= at + count - burst.size:
                window[start - at :][: burst.size] = burst
            return window

        return Queued(0, result)

    def _pass(self, tick):
        self.tick = max(self.tick, tick + self._way)


@pytest.fixture
def measure(monkeypatch):
    bench = plan_bench(load_config(None, ["frame.gap=20 ms"]), None, None)

    def measure(wire, work_s):
        monkeypatch.setattr(time, "sleep", wire.sleep)
        probes, least = Probes(bench.network.frame, RATE), least_frame(bench.network, 0)
        timing = measure_timing(Cable(wire, 0), probes, 0, least, lambda: wire.sleep(work_s))
        return timing, {finding.check: finding for finding in check_timing(bench, timing)}

    return measure


def test_the_gap_holds_both_ways_the_work_the_look_and_the_margins(measure):
    timing, findings = measure(Wire(way=1500), work_s=0.003)
    assert timing.least_lead_s == 0.002
    assert timing.turnarounds_s == pytest.approx([0.0045] * 20)
    assert timing.frame.gap == pytest.approx(6500 + 512 + timing.frame.noise.window, abs=1)
    assert [(trial.cycles, trial.spoilt) for trial in timing.trials] == [(100, 0)]
    assert {finding.status for finding in findings.values()} == {"ok"}


def test_a_slow_sensor_lengthens_the_cycle_though_the_turnaround_is_short(measure):
    timing, findings = measure(Wire(way=500, sensor=30_000), work_s=0.001)
    frame = timing.frame
    # From a burst's end to the next one's start: the confirmation, the sensor, the work, the way.
    needed = 500 + 30_000 + 1000 + 500 + frame.short.window
    assert frame.cycle - frame.window >= needed
    assert frame.cycle - frame.gap + timing.trials[-2].gap - frame.window < needed
    assert findings["cycle"].status == "warning"


def test_a_radio_that_confirms_a_late_burst_fails(measure):
    timing, findings = measure(Wire(way=1500, reports=False), work_s=0.001)
    assert (timing.leads[-1].seconds, timing.leads[-1].unreported) == (0.001, 3)
    assert findings["late bursts"].status == "failed"


def test_samples_that_are_not_finite_are_the_radios_fault():
    with pytest.raises(InvalidValueError, match="a sample of nan"):
        Cable(Wire(way=0), 0).loop(np.full(64, np.nan))


def test_a_host_that_holds_no_cycle_gets_no_frame(measure):
    timing, findings = measure(Wire(way=500), work_s=0.3)
    assert (timing.frame, findings["cycle"].status) == (None, "failed")


@pytest.mark.parametrize(
    ("setting", "delay"),
    [
        ("radio.clock=internal", 40),
        ("radio.sample_rate=5MHz", 40),
        ("network.relays=32", 40),
        ("csi.pilots=2000", 40),
        ("frame.samples_per_symbol=7", 901),
    ],
)
def test_the_least_frame_loads_as_it_is_printed(tmp_path, setting, delay):
    frame = least_frame(load_config(None, [setting]).network, delay)
    simulation = {"pipeline_delay": delay / 2, "pipeline_spread": 0}
    path = tmp_path / "keys.yaml"
    path.write_text(yaml.dump({"frame": frame_keys(frame), "simulation": simulation}))
    assert load_config(path, [setting]).network.frame == frame
