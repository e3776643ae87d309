"""A source, two relays and two destinations with channels that the test knows.

The guard is short. The gap and the lead are long, so that five nodes keep up on two cores.
Frames may be late all the same: a test waits for enough whole ones, and never demands all.
"""

import sqlite3
from contextlib import closing, contextmanager

import numpy as np
import yaml

from testbed import Channels, PowerLimits, solve
from tests.commands import background
from tests.signals import FRAME
from tests.uhd.lab import device
from tests.uhd.medium import tx_full_scale_dbm

SERIALS = {"source": "50", "relay-1": "A1", "relay-2": "A2", "dest-1": "D1", "dest-2": "D2"}
RELAYS, DESTINATIONS = ["relay-1", "relay-2"], ["dest-1", "dest-2"]
LINKS = {  # the gain in dB, and the phase in radians
    ("source", "relay-1"): (-78, 0.4),
    ("source", "relay-2"): (-80, 2.0),
    ("source", "dest-1"): (-104, -1.0),
    ("source", "dest-2"): (-106, 0.7),
    ("relay-1", "dest-1"): (-86, 1.1),
    ("relay-1", "dest-2"): (-90, -2.5),
    ("relay-2", "dest-1"): (-89, 0.2),
    ("relay-2", "dest-2"): (-86, 3.0),
}
TX_GAIN_DB = 70
TOTAL_DBFS, OFDM_TOTAL_DBFS = -6, -9
NOISE_DBM = -110.0  # in one sample, of the four in a symbol
LEAST_ROUNDS = 3


def tolerance_db(*variances):
    """Return five standard deviations of a ratio of estimates with these relative variances."""
    return 5 * 10 / np.log(10) * np.sqrt(sum(variances))


def power_variance(snr, bursts=1):
    """Return the relative variance of a signal's power, as estimated from known symbols."""
    return 2 / (snr * FRAME.symbols * bursts)


NOISE_VARIANCE = 1 / (2 * FRAME.symbols)  # relative; a node averages two quiet windows
# A frame at 10 dB estimates a noise and a power. Its sounding is taken to add as much again. The
# median of three has 1.35 times the variance of their mean. All share the predicted noise.
_ROUND_VARIANCE = 2 * (1 / FRAME.symbols + power_variance(10))
TOLERANCE_DB = tolerance_db(1.35 * _ROUND_VARIANCE / LEAST_ROUNDS, NOISE_VARIANCE)


class Room:
    """Its radios are N210s on the test device. Change them and `config`, and then start."""

    def __init__(self, lab, folder):
        self.lab = lab
        self.out = folder / "out"
        self._path = folder / "lab.yaml"
        self.antennas = dict(SERIALS)
        self.band_share = 1 / 4
        """Of a sample's noise, what lies in the signal's band."""
        self.gains = {
            ends: 10 ** (gain_db / 20) * np.exp(1j * phase)
            for ends, (gain_db, phase) in LINKS.items()
        }
        self.nodes = {name: {"device": device(serial)} for name, serial in SERIALS.items()}
        self.config = {
            "radio": {"backend": "usrp", "frequency": "2.45 GHz", "tx_gain": TX_GAIN_DB},
            "power": {"total": f"{TOTAL_DBFS} dBFS"},
            "frame": {"groups": FRAME.groups, "gap": "60 ms", "guard": "5 ms"},
            "controller": {"lead": "60 ms", "lead_cycles": 0},
        }

    def plant(self, name, **arguments):
        """Give a node's test device these arguments."""
        self.nodes[name]["device"] = device(SERIALS[name], **arguments)

    def use_b210s(self):
        """Make the radios emulated B210s, of which both destinations share one."""
        for name in ("source", *self.relays):
            self.nodes[name] = {"device": self.lab.medium.plug_in(SERIALS[name])}
        self.share_a_radio(self.lab.medium.plug_in("D1"))

    def share_a_radio(self, device):
        """Give the destinations a channel each of a device with the serial D1."""
        for channel, name in enumerate(DESTINATIONS):
            self.nodes[name] = {"device": device, "channel": channel}
            self.antennas[name] = f"D1:{channel}"

    def use_wide_ofdm(self):
        """At 7.68 MS/s, with the total power that OFDM's larger back-off leaves room for."""
        self.config["radio"]["sample_rate"] = "7.68 MHz"
        self.config["frame"] |= {"waveform": "ofdm", "groups": 3}
        self.config["power"]["total"] = f"{OFDM_TOTAL_DBFS} dBFS"
        self.gains = {ends: 2 * gain for ends, gain in self.gains.items()}
        self.band_share = 300 / 512

    @property
    def relays(self):
        return [name for name in RELAYS if name in self.nodes]

    def set_air(self):
        links = {tuple(map(self.antennas.get, ends)): gain for ends, gain in self.gains.items()}
        self.lab.medium.set_air(links, NOISE_DBM)

    def write(self):
        """Set the air, and return the path of the config."""
        self.set_air()
        network = {
            "source": self.nodes["source"],
            "relays": {name: self.nodes[name] for name in self.relays},
            "destinations": {name: self.nodes[name] for name in DESTINATIONS if name in self.nodes},
        }
        self._path.write_text(yaml.safe_dump(self.config | {"network": network}))
        return self._path

    @contextmanager
    def running(self):
        """Yield a `testbed run`, which must end well when it is then stopped."""
        self.out = self.out.with_name(f"{self.out.name}+")
        command = self.lab.uhd.python, "-m", "testbed", "run", self.write()
        with background() as start:
            inside = self.lab.host.inside(*command, "--json", "--out", self.out)
            run = start(*inside, env=self.lab.environment)
            yield run
            run.process.terminate()
            assert run.finish()[0] == 0, run.stderr

    def run(self, rounds):
        """Return the JSON lines of this many whole rounds, however many a busy host spoils."""
        with self.running() as run:
            return [run.round_where(is_whole) for _ in range(rounds)]

    def query(self, sql):
        """Return rows from the latest run's record."""
        with closing(sqlite3.connect(self.out / "run.sqlite")) as record:
            return record.execute(sql).fetchall()

    def model_db(self, relays=RELAYS, total_dbm=None, scheme="rank2"):
        """Return the worst destination's SNR with the best weights for the true channels."""
        if total_dbm is None:
            total_dbm = tx_full_scale_dbm(TX_GAIN_DB) + TOTAL_DBFS
        noise = 10 ** (NOISE_DBM / 10) * self.band_share
        channels = Channels(
            [self.gains["source", relay] for relay in relays],
            [[self.gains[relay, name] for relay in relays] for name in DESTINATIONS],
            [self.gains["source", name] for name in DESTINATIONS],
            noise,
            noise,
        )
        limits = PowerLimits.paper(10 ** (total_dbm / 10))
        return 10 * np.log10(solve(channels, limits, scheme=scheme).min_snr)


def worst_db(lines, missing=(), within_db=TOLERANCE_DB):
    """Return the worst destination's measured SNR, over the rounds that lack only `missing`.

    In those rounds each destination must have measured what was predicted.
    """
    snrs = [
        [(each["measured_snr_db"], each["predicted_snr_db"]) for each in values]
        for line in lines
        if line["missing"] == list(missing) and is_measured(line)
        if (values := line["destinations"].values())
    ]
    assert len(snrs) >= LEAST_ROUNDS, [line["reasons"] for line in lines]
    measured, predicted = np.median(snrs, axis=0).T
    print(f"{len(snrs)} of {len(lines)} rounds: measured {measured}, predicted {predicted}")
    assert np.abs(measured - predicted).max() < within_db
    return measured.min()


def is_measured(line):
    return all(each["measured_snr_db"] is not None for each in line["destinations"].values())


def is_whole(line):
    return not line["missing"] and is_measured(line)
