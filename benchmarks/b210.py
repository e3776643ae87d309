"""The cycle that `auto` chooses on three emulated B210s, and whether they hold it.

python -m benchmarks.b210

It runs in wall time, so the host must be idle. It needs the UHD of `make test-usrp`.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from testbed.config.schema import WAVEFORMS
from tests.uhd.lab import open_lab
from tests.usrp.room import Room, is_whole

ROUNDS = 500
_HEADINGS = (
    "waveform",
    "cycle, gap and guard, ms",
    "frames spoilt",
    "cycles with a frame",
    "measured less predicted, dB",
)


def row(waveform: str, rounds: int = ROUNDS) -> list[str]:
    with open_lab() as lab, tempfile.TemporaryDirectory() as folder:
        room = Room(lab, Path(folder))
        del room.nodes["relay-2"], room.config["controller"]
        room.use_b210s()
        if waveform == "ofdm":
            room.use_wide_ofdm()
        else:
            del room.nodes["dest-2"]
        room.config["frame"] = {"waveform": waveform}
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
        waveform,
        ", ".join(re.findall(r"([\d.]+) ms", chosen)),
        f"{1 - len(whole) / len(lines):.1%} of {len(lines)}",
        f"{len(cycles) / (np.ptp(cycles) + 1):.0%}",
        f"{np.median(errors):+.2f}" if errors else "",
    ]


def tables() -> str:
    return table(_HEADINGS, map(row, WAVEFORMS))


if __name__ == "__main__":
    print(tables())
