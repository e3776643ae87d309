"""Each fault of a radio at three sizes: what it costs, what is named, and what the remedy gives.

python -m benchmarks.radio_faults [SEED ...]
"""

import functools
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import table
from nodes.decibels import from_db
from testbed.diagnosis import Diagnosis, diagnose
from tests.planted_causes import run_here
from tests.planted_radios import OFDM, Worst, backend, install_backends, worst_db

SEEDS = (103, 104)
COSTLY_DB = 0.5

_ROUNDS, _JUDGED = 12, 10  # the last ten hold the SNR to about 0.04 dB
_NODES = "source", "relay-1", "relay-2", "dest-1", "dest-2"
_LOUD = ("power.total=28 dBm", "simulation.transient=none")  # the default one shows at 30 dB
_LOUD_OFDM = (*OFDM, "power.total=28 dBm", "simulation.iq_image=-80 dB")  # likewise, at 24 dB


class Fault(NamedTuple):
    label: str
    cause: str
    node: str
    base: tuple[str, ...]
    setting: str


def faults(seed: int) -> Iterator[Fault]:
    """The seed chooses the faulty nodes."""
    relay, destination = f"relay-{1 + seed % 2}", f"dest-{1 + seed // 2 % 2}"
    free = (*OFDM, "radio.clock=internal", "rounds=20")

    def at(node: str, key: str, level: str) -> str:
        return f"simulation.{key}={level if node == 'all' else f'{{{node}: {level}}}'}"

    for size in range(3):
        turn = (seed + size) % 2
        sender, receiver = ("source", relay)[turn], (relay, destination)[turn]
        offset, leakage = f"{(-10, -6, -1)[size]} dBFS", f"{(-30, -25, -20)[size]} dBFS"
        image, saturation = f"{(-30, -22, -15)[size]} dB", f"{(-10, -14, -18)[size]} dBFS"
        for label, cause, node, base, key, level in [
            ("DC offset", "DC offset", receiver, (), "rx_leakage", offset),
            ("receiver's image", "", destination, OFDM, "iq_image", image),
            ("transmitter's image", "IQ image", sender, OFDM, "iq_image", image),
            ("LO leakage", "", "all", free, "tx_leakage", leakage),
            ("saturation", "distortion", sender, _LOUD, "saturation", saturation),
            ("saturation with OFDM", "distortion", sender, _LOUD_OFDM, "saturation", saturation),
        ]:
            yield Fault(f"{label}, {level}", cause, node, base, at(node, key, level))
        lost, node = (1, 2, 8)[size], (relay, destination, "source")[size]
        slip = backend(relay, f"slip-{lost}")
        yield Fault(f"slip, {lost}", "a slip of samples", relay, ("rounds=30",), slip)
        base = OFDM if turn else ()
        yield Fault("swapped I and Q", "swapped I and Q", node, base, backend(node, "swapped"))


def tables(seeds: Sequence[int] = SEEDS) -> str:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PYTHONPATH"] = install_backends(Path(folder))
        sys.path.append(folder)
        rows = [row for seed in seeds for row in _rows(Path(folder) / str(seed), seed)]
    rows.sort(key=lambda row: row[0].lower())
    return table(
        ["fault", "at", "cost, dB", "named", "with the printed settings, dB", "holds"], rows
    )


def _rows(folder: Path, seed: int) -> Iterator[list[str]]:
    rng, numbers = np.random.default_rng(seed), count()

    def links(level_db: float, *shape: int) -> np.ndarray:
        sizes = np.sqrt(from_db(level_db + rng.uniform(-2, 2, shape)))
        return sizes * np.exp(2j * np.pi * rng.random(shape))

    folder.mkdir()
    np.savez(folder / "links.npz", f=links(-119, 2), g=links(-123, 2, 2), d=links(-136, 2))
    common = [f"seed={seed}", f"rounds={_ROUNDS}", "network={relays: 2, destinations: 2}"]
    common.append(f"simulation.channel.path={folder / 'links.npz'}")

    @functools.cache
    def run(*settings: str) -> tuple[Worst, list[Diagnosis]]:
        tally = run_here(folder / str(next(numbers)), [*common, *settings])
        return worst_db(tally, _JUDGED), diagnose(tally)

    for fault in faults(seed):
        (clean, _), (faulty, found) = run(*fault.base), run(*fault.base, fault.setting)
        cost_db, after = clean.snr_db - faulty.snr_db, ""
        right = next((each for each in found if each.cause == fault.cause), None)
        blamed = [node for node in _NODES if right and node in right.evidence.rpartition(")")[2]]
        holds = cost_db < COSTLY_DB or blamed == [fault.node]
        if right and right.remedy.changes:
            mended, _ = run(
                *fault.base, fault.setting, *map("=".join, right.remedy.changes.items())
            )
            before_db, after_db = (each.predicted_db - each.snr_db for each in (faulty, mended))
            gain_db = mended.snr_db - faulty.snr_db
            after = f"loss {before_db:.1f} → {after_db:z.1f}, SNR {gain_db:+z.1f}"
            holds &= cost_db < COSTLY_DB or after_db < before_db / 2
        named = f"{fault.cause} at {', '.join(blamed)}" if right else _causes(found)
        yield [fault.label, fault.node, f"{cost_db:z.2f}", named, after, "yes" if holds else "no"]
    clean_runs = [run(*base)[1] for base in {fault.base for fault in faults(seed)}]
    found = [each for run_found in clean_runs for each in run_found]
    holds = not {each.cause for each in found} & {fault.cause for fault in faults(seed)}
    yield [f"none, in {len(clean_runs)} runs", "", "", _causes(found), "", "yes" if holds else "no"]


def _causes(found: Sequence[Diagnosis]) -> str:
    return ", ".join(sorted({each.cause for each in found}))


if __name__ == "__main__":
    print(tables([int(seed) for seed in sys.argv[1:]] or SEEDS))
