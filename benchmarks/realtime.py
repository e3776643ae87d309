"""The loop against the host's clock, and the share of a frame that a relay computes for.

python -m benchmarks.realtime
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from nodes.arrays import Samples
from nodes.messages import Data, Grant, Open, Track
from nodes.phy.frame import tracking_burst
from nodes.phy.waveforms.single_carrier import SingleCarrierModem
from nodes.radios.base import RadioInfo, RadioSettings
from nodes.roles.relay import Relay
from nodes.transceiver import Transceiver
from tests.commands import json_lines
from tests.signals import FRAME, first_burst, with_noise
from tests.stored import rows

ROUNDS = 400
RATE = 1_000_000
STEPS = ("sounding_s", "reports_s", "solve_s", "distribution_s", "csi_age_s", "lead_s")


class _Tape:
    """A radio that takes no time: it plays one window, and notes when a burst comes back."""

    info = RadioInfo(
        model="tape",
        serial="",
        driver="",
        real_time=False,
        sample_rate=RATE,
        rx_frequency_hz=1.8e9,
        rx_gain_db=0,
        rx_gain_range_db=(0, 0),
    )

    def __init__(self) -> None:
        self.burst, self.seconds = tracking_burst(FRAME), []
        self._waveform, self._rng = SingleCarrierModem(FRAME), np.random.default_rng(0)

    def receive(self, count: int, at: int) -> Samples:
        delay = -(at - FRAME.first_window(round(at / FRAME.cycle))) + 20.3
        window = with_noise(self._rng, 0.05 * self._waveform.modulate(self.burst, at, delay), 1e-4)
        self._received = time.perf_counter()
        return window

    def transmit(self, samples: Samples, at: int) -> None:
        self.seconds.append(time.perf_counter() - self._received)


def relay_seconds() -> float:
    """Return a relay's median time from samples in to samples out."""
    settings = RadioSettings(backend="simulated", frequency_hz=1.8e9, sample_rate=RATE)
    setup, tape = Open("relay", settings, FRAME, 1, 2), _Tape()
    relay = Relay(Transceiver(tape, setup), setup)
    for cycle in range(600):
        data = cycle % 3 == 2
        tape.burst = first_burst(cycle)[1] if data else tracking_burst(FRAME)
        task = Data(0, "qpsk", True, (1 + 0j, 1j), 0.01, 40.0) if data else Track()
        relay.perform(Grant(cycle, 0.1, task, data))
    return float(np.median(tape.seconds))


def wall_time(clock: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        settings = "--set=simulation.time=wall", f"--set=radio.clock={clock}"
        lines, _ = json_lines("run", "--seed=3", f"--rounds={ROUNDS}", "--out", folder, *settings)
        query = f"SELECT {', '.join(STEPS)} FROM timings JOIN frames USING (round, scheme)"
        quantiles = 1e3 * np.percentile(rows(Path(folder), query), [50, 95], axis=0)
    spoilt = sum(bool(line["missing"]) for line in lines)
    cells = [f"{median:.1f}, {tail:.1f}" for median, tail in quantiles.T]
    return [*cells, f"{spoilt} of {len(lines)}"]


def tables() -> str:
    seconds, cycle_s, clocks = relay_seconds(), FRAME.cycle / RATE, ("external", "internal")
    names = "sounding", "reports", "solve", "distribution", "age of the CSI", "lead"
    labels = *(f"{name}, ms" for name in names), "rounds in which any node was late or missing"
    relay = [
        f"{1e3 * seconds:.2f} ms",
        f"{seconds / cycle_s:.3f}",
        f"{seconds * RATE / FRAME.burst:.3f}",
    ]
    return "\n\n".join(
        [
            table(
                ["median, 95th percentile", *clocks],
                zip(labels, *map(wall_time, clocks), strict=True),
            ),
            table(
                ["a relay, samples in to samples out", "over the cycle", "over one burst"], [relay]
            ),
        ]
    )


if __name__ == "__main__":
    print(tables())
