"""`testbed survey` on the real libuhd. The program that moves the probe swaps the air's links."""

import json
import shutil

import numpy as np
import pytest

from testbed import Channels, PowerLimits, solve
from tests.uhd.medium import tx_full_scale_dbm
from tests.usrp.room import NOISE_DBM, RELAYS, TOLERANCE_DB, TOTAL_DBFS, TX_GAIN_DB

pytestmark = pytest.mark.usrp

TURNS = {"door": 0.0, "desk": 2.0, "sofa": -2.0}  # of relay-2's link to the probe, in radians


def test_three_positions_get_what_their_true_links_allow(room):
    folder, first, rows = room.lab.folder, room.gains["relay-2", "dest-1"], []
    for position, turn in TURNS.items():
        room.gains["relay-2", "dest-1"] = first * np.exp(1j * turn)
        rows.append([room.gains[sender, "dest-1"] for sender in ("source", *RELAYS)])
        room.set_air()
        shutil.copy(folder / "links", folder / f"at-{position}")
    move = ["sh", "-c", 'cd "$0" && cp "at-$1" moved && mv moved links', str(folder), "{name}"]
    room.config["survey"] = {"reference": "dest-2", "positions": list(TURNS), "move": move}

    done = room.lab.run_testbed("survey", room.write(), "--rounds=3", "--json", "--out", room.out)
    assert done.returncode == 0, done.stderr
    lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["position"] for line in lines] == list(TURNS)

    links, noise = np.array(rows), 10 ** (NOISE_DBM / 10) / 4
    f = [room.gains["source", relay] for relay in RELAYS]
    limits = PowerLimits.paper(10 ** ((tx_full_scale_dbm(TX_GAIN_DB) + TOTAL_DBFS) / 10))
    best = solve(Channels(f, links[:, 1:], links[:, 0], noise, noise), limits)
    worst_db = min(line["measured_snr_db"] for line in lines)
    print(f"measured {worst_db:.2f} dB; the model has {10 * np.log10(best.min_snr):.2f}")
    assert worst_db == pytest.approx(10 * np.log10(best.min_snr), abs=TOLERANCE_DB)
