"""A DW1000's impulse responses as a channel file: `python uwb_taps.py F.log G.log D.log FILE.npz`.

Each log is from DecaRanging, and its first response stands for one link: from the source to a
relay, from that relay to a destination, and from the source to the destination.
"""

import re
import sys
from pathlib import Path

import numpy as np

TAP_RATE_HZ = 998.4e6
OFFSET_HZ = 100e6  # from the receiver's middle, where its response has a notch
SENT_DBM = -14.3  # assumed: the limit of -41.3 dBm/MHz, over 500 MHz


def first_response(log: str) -> np.ndarray:
    """Return the taps around the strongest, scaled from counts to the level that the log states."""
    level_dbm, rows = re.findall(r"RSL\((.+?)\).*\nAccum Len \d+\n((?:-?\d+, *-?\d+\n)+)", log)[0]
    counts = np.loadtxt(rows.splitlines(), delimiter=",") @ [1, 1j]
    taps = np.roll(counts, 32 - abs(counts).argmax())[:160]  # the rest is noise
    taps *= np.exp(-2j * np.pi * OFFSET_HZ * (np.arange(taps.size) - 32) / TAP_RATE_HZ)
    return taps / np.linalg.norm(taps) * 10 ** ((float(level_dbm) - SENT_DBM) / 20)


if __name__ == "__main__":
    f, g, d = (first_response(Path(name).read_text("latin-1")) for name in sys.argv[1:4])
    np.savez(sys.argv[4], f=f, g=g, d=d, tap_rate=TAP_RATE_HZ)
