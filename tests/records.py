"""Records with planted values, written in the controller's own schema."""

import json
import sqlite3
import time

import numpy as np

from controller import record
from controller.record.migration import upgrade
from controller.results import CAUSES

LIMITS = {"total": 100.0, "source": 50.0, "relay_sum": 40.0, "per_relay": 8.0}
HOSTILE = '=1+1<b id="planted">x</b><img src=x onerror=alert(1)>[red]$$\\bad$$\x1b[2J'


class Planted:
    """A run in the making, with f = 1, g[m, r] = m + 1 + rj, d = 0.5 and all noises at 1.

    A link's variance is |link|² / 64. The attributes may change between rounds: `losses` has dB
    by cause, for all destinations or for each, and `blame` each transmitter's share of the drift.
    """

    def __init__(self, folder, destinations=2, relays=2, **about):
        def named(nodes, stem):
            return [f"{stem}-{n + 1}" for n in range(nodes)] if isinstance(nodes, int) else nodes

        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.round, self.bits = folder, 0, 4096
        self.relays, self.destinations = named(relays, "relay"), named(destinations, "dest")
        self.modulation, self.losses = "qpsk", {"estimation": 0.1}
        self.blame = np.full(1 + len(self.relays), 1 / (1 + len(self.relays)))
        self.timing = {"sounding_s": 0.2, "reports_s": 0.003, "distribution_s": 0.001}
        self.timing |= {"csi_age_s": 0.1, "lead_s": None}
        self._database = sqlite3.connect(folder / record.FILE)
        self._database.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL")
        upgrade(self._database)
        about |= {"source": "source", "relays": self.relays, "destinations": self.destinations}
        about |= {"power_unit": "dBm", "sample_rate": 1e6}
        about.setdefault("frame", {})
        self._insert("about", [{"key": k, "value": json.dumps(v)} for k, v in about.items()])
        spectrum = np.full(256, 1e-6, "<f4").tobytes()
        receivers = self.relays + self.destinations
        self._insert("spectra", [{"node": name, "power": spectrum} for name in receivers])
        self._database.commit()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._insert("about", [{"key": "ending", "value": '"done"'}])
        self._database.commit()
        self._database.close()

    def add(
        self, snr, *, sweep=None, missing=(), out_of_range=(), faults=None, errors=None, total=100.0
    ):
        """Add a round. `snr`, `faults` and `errors` are by scheme. Predictions are 1.1 × `snr`.

        A scheme whose error is `None` did not fail, and yet sent nothing.
        """
        self.round += 1
        missing = [*missing, *out_of_range]
        key = {"round": self.round}
        self._insert("rounds", [{**key, "time": time.time(), "sweep": json.dumps(sweep or {})}])
        self._add_sounding(missing)
        for scheme, values in snr.items():
            failed = dict.fromkeys((faults or {}).get(scheme, ()), "it was late")
            absent = {**dict.fromkeys(missing, "it is absent"), **failed}
            unsent = scheme in (errors or {})
            frame = {**key, "scheme": scheme, "sounding_cycle": 7, "modulation": self.modulation}
            frame |= {"limits": json.dumps({**LIMITS, "total": total}), "solve_s": 0.01}
            frame |= {"missing": json.dumps(absent), "faults": json.dumps(failed), "clipped": "[]"}
            frame |= {"out_of_range": json.dumps(list(out_of_range))}
            frame |= {"error": errors[scheme]} if unsent else self._weights(scheme)
            self._insert("frames", [frame])
            self._add_measurements(scheme, values, self.destinations if unsent else absent)
            if not unsent:
                self._insert("timings", [{**key, "scheme": scheme, **self.timing}])
        self._database.commit()

    def event(self, text):
        event = {"round": self.round, "time": time.time(), "node": "", "kind": "note", "text": text}
        self._insert("events", [event])

    def open_radio(self, model):
        (epoch,) = self._database.execute("SELECT count(*) FROM radios").fetchone()
        radio = {"node": "source", "epoch": epoch, "software": ""}
        self._insert("radios", [{**radio, "radio": json.dumps({"model": model})}])

    def deliver(self, destination, sent, passed, received, air_s, sha256):
        row = {"destination": destination, "packets_sent": sent, "packets_passed": passed}
        row |= {"bytes_received": received, "air_s": air_s, "sha256": sha256}
        self._insert("deliveries", [row])

    def store(self, *rows):
        for row in rows:
            self._insert(row.TABLE, [dict(zip(row.columns(), row.encoded(row), strict=True))])

    def _weights(self, scheme):
        direct = scheme == "direct"
        w1 = np.full(len(self.relays), 0 if direct else 1j, "<c16")
        alpha = np.array([1, 1, 0], "<c16").tobytes()
        kind = {
            "direct": direct,
            "protocol": "direct" if direct else "alamouti",
            "bursts": 1 + direct,
            "code_rate": 1.0,
        }
        return {"w1": w1.tobytes(), "w2": (0 * w1).tobytes(), "alpha": alpha, **kind}

    def _add_sounding(self, missing):
        rows = [m for m, name in enumerate(self.destinations) if name not in missing]
        f = np.array([name not in missing for name in self.relays], "<c16")
        g = (np.array(rows, int)[:, None] + 1 + 1j * np.arange(f.size)) * f
        arrays = {"f": f, "g": g, "d": np.full(len(rows), 0.5, "<c16")}
        arrays |= {"relay_noise": np.ones(f.size), "destination_noise": np.ones(len(rows))}
        arrays |= {
            f"{link}_variance": (abs(arrays[link]) ** 2 / 64).astype("<f4") for link in "fgd"
        }
        key, names = {"round": self.round, "cycle": 7}, [self.destinations[m] for m in rows]
        blobs = {name: values.tobytes() for name, values in arrays.items() if rows}
        sounding = {**key, "destinations": json.dumps(names), "pilots": 768, **blobs}
        self._insert("soundings", [sounding])
        levels = [{**key, "node": name, "power": 0.01, "peak": 0.3} for name in self.relays + names]
        self._insert("levels", levels)

    def _add_measurements(self, scheme, values, absent):
        key, rows = {"round": self.round, "scheme": scheme}, []
        for name, snr in zip(self.destinations, map(float, values), strict=True):
            if name in absent:
                self._insert("measurements", [{**key, "destination": name}])
                continue
            row = {**key, "destination": name, "predicted_snr": 1.1 * snr, "measured_snr": snr}
            row |= {"measured_snr_low": 0.9 * snr, "measured_snr_high": 1.2 * snr}
            row |= {"packets": 4, "packet_errors": 1}
            rows.append({**row, "bit_errors": min(self.bits, 1), "bits": self.bits})
        self._insert("measurements", rows)
        self._add_budgets(key, {row["destination"] for row in rows if row["measured_snr"] > 0})
        if self.round == 1:
            symbols = np.exp(0.5j * np.pi * np.arange(0.5, 512)).astype("<c8").tobytes()
            drawn = [{**key, "destination": row["destination"], "symbols": symbols} for row in rows]
            self._insert("constellations", drawn)

    def _add_budgets(self, key, heard):
        ones, rows = np.ones(len(self.destinations)), []
        losses = {f"{cause}_db": (ones * self.losses.get(cause, 0)).tolist() for cause in CAUSES}
        drift = np.outer(losses["drift_db"], self.blame).astype("<f4")
        for m, name in enumerate(self.destinations):
            if name in heard:
                row = {**key, "destination": name, "drift_by": drift[m].tobytes()}
                rows.append(row | {column: values[m] for column, values in losses.items()})
        self._insert("budgets", rows)

    def _insert(self, table, rows):
        if rows:
            columns, places = ", ".join(rows[0]), ", ".join(f":{name}" for name in rows[0])
            self._database.executemany(f"INSERT INTO {table} ({columns}) VALUES ({places})", rows)


def plant_hostile(folder):
    """Write a run in which every piece of text is `HOSTILE`."""
    about = {"tags": {HOSTILE: HOSTILE}, "note": HOSTILE}
    about |= {"sent_file": {"name": HOSTILE, "bytes": 9, "sha256": HOSTILE}}
    with Planted(folder, [HOSTILE, "@b"], ["+r", "$^$"], **about) as run:
        run.losses, run.blame = {"drift": 2}, [0, 0, 1]
        run.deliver(HOSTILE, 1, 1, 9, 0.1, HOSTILE)
        for snr in (4, 5):
            run.add({HOSTILE: [snr, 9], "-b": [3, 9], "c": [0, 0]}, errors={"c": HOSTILE})
        run.event(HOSTILE)
    return folder
