"""OFDM at 7.68 MS/s on emulated B210s: a source, a relay, and two destinations on one radio.

python -m benchmarks.b210

It runs in wall time, so the host must be idle. It needs the UHD of `make test-usrp`.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from tests.uhd.lab import open_lab
from tests.usrp.room import Room, is_whole

ROUNDS = 300
GAPS = ("auto", "20 ms", "40 ms")
_HEADINGS = (
    "`frame.gap`",
    "cycle, gap and guard, ms",
    "frames spoilt",
    "cycles with a frame",
    "measured less predicted, dB",
)


def row(gap: str, rounds: int = ROUNDS) -> list[str]:
    with open_lab() as lab, tempfile.TemporaryDirectory() as folder:
        room = Room(lab, Path(folder))
        del room.nodes["relay-2"], room.config["controller"]
        room.use_b210s()
        room.use_wide_ofdm()
        room.config["frame"] = {"waveform": "ofdm", "gap": gap}
        with room.running() as run:
            lines = [run.round_where() for _ in range(rounds)]
        cycles = [cycle for (cycle,) in room.query("SELECT cycle FROM frames")]
        ((chosen,),) = room.query("SELECT text FROM events WHERE kind = 'cycle'")
    whole = list(filter(is_whole, lines))
    errors = [
        each["measured_snr_db"] - each["predicted_snr_db"]
        for line in whole
        for each in line["destinations"].values()
    ]
    return [
        gap,
        ", ".join(re.findall(r"([\d.]+) ms", chosen)),
        f"{1 - len(whole) / len(lines):.1%} of {len(lines)}",
        f"{len(cycles) / (np.ptp(cycles) + 1):.0%}",
        f"{np.median(errors):+.2f}" if errors else "",
    ]


def tables() -> str:
    return table(_HEADINGS, map(row, GAPS))


if __name__ == "__main__":
    print(tables())
