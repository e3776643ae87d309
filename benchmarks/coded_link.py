"""The coded link through the whole loop: how near it comes to Shannon's rate, and a large file.

python -m benchmarks.coded_link
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import lab_channels, run_trial
from nodes.decibels import to_db
from nodes.phy.frame import FrameFormat
from testbed import open_run

LEVELS_DB, FILE_BYTES = (0, 5, 10, 15), 1_000_000
STILL_FRAMES, MOVING_FRAMES = 100, 400
LONG_FRAME = "frame.groups=256"
"""The file would take 9,000 default frames, and most of a simulation's time goes by the frame."""
CASES = {
    "still": (),
    "OFDM, 300 ns of echoes": (
        "frame.waveform=ofdm",
        "radio.sample_rate=1.92 MHz",
        "simulation.channel.delay_spread=300 ns",
        "simulation.channel.paths=10",
    ),
    "8 Hz": ("simulation.channel.doppler={destinations: 8 Hz}",),
}


class Link(NamedTuple):
    """Of each frame's worst destination, as means over the frames."""

    snr_db: float
    gap_db: float
    """How much lower the SNR could be, for log2(1 + SNR) to equal a symbol's delivered bits."""
    lost: float


def link(level_db: float, *settings: str, frames: int, seed: int = 1) -> Link:
    with tempfile.TemporaryDirectory() as folder:
        channels = lab_channels(seed, level_db, direct=True)
        run_trial(Path(folder), channels, seed, frames, "modulation=auto", *settings)
        run = open_run(Path(folder) / "run")
        sent, symbols = list(run.frames()), FrameFormat.from_stored(run.about["frame"]).data_symbols
    lost = np.nan_to_num([(each.packet_errors / each.packets).max() for each in sent], nan=1)
    bits = np.mean((1 - lost) * np.nan_to_num([each.payload_bits for each in sent])) / symbols
    snr = np.expm1(np.log1p(np.nan_to_num([each.measured_snr.min() for each in sent])).mean())
    return Link(to_db(snr), to_db(snr / (2**bits - 1)), lost.mean())


def send_file(folder: Path, size: int, *settings: str) -> list[float]:
    """Return the air time that each of four destinations took to get an intact copy at 3 dB."""
    (file := folder / "file.bin").write_bytes(data := np.random.default_rng(0).bytes(size))
    channels = lab_channels(1, 3, direct=True)
    run_trial(folder, channels, 1, size, *settings, flags=["--send", str(file)])
    copies = [each.read_bytes() for each in (folder / "run").glob("received/*/file.bin")]
    if copies != [data] * 4:
        raise RuntimeError("the file did not arrive intact")
    return [each.air_s for each in open_run(folder / "run").deliveries()]


def tables() -> str:
    rows = []
    for name, settings in CASES.items():
        frames = MOVING_FRAMES if name == "8 Hz" else STILL_FRAMES
        links = (link(level_db, *settings, frames=frames) for level_db in LEVELS_DB)
        rows.append([name, *(f"{x.gap_db:.1f} at {x.snr_db:.1f} dB, {x.lost:.1%}" for x in links)])
    with tempfile.TemporaryDirectory() as folder:
        seconds = max(send_file(Path(folder), FILE_BYTES, LONG_FRAME))
    return (
        table(["gap in dB, and packets lost", *(f"{each} dB" for each in LEVELS_DB)], rows)
        + f"\n\nAt 3 dB, {FILE_BYTES:,} bytes reach four destinations intact in {seconds:.0f} s, "
        f"with `{LONG_FRAME}`."
    )


if __name__ == "__main__":
    print(tables())
