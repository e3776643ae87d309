"""Kill, freeze and restart random processes of a run, and check all that it recorded.

python -m benchmarks.faults
"""

import itertools
import json
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from benchmarks.markdown import table
from benchmarks.trials import LIMITS
from testbed import Channels, open_run, snr, solve
from testbed.records import Run
from testbed.records.rows import Frame
from tests.commands import TESTBED, Running, background, free_address

RELAYS, DESTINATIONS = ("relay-1", "relay-2", "relay-3"), ("dest-1", "dest-2")
CONTROLLER = "controller"
CHANNELS = Channels([2, 2j, -2], [[0.6, 0.5j, 0.4], [0.4j, -0.5, 0.6]], [0.1, 0.1j])
FAULTS = 200

_REPLY_TIMEOUT_S = 2
_DEADLINE_S = 90
_FULL_DB = 0.5  # below the SNR of perfect CSI with every node
_QUIET = "simulation.linewidth=0.001 Hz"  # so that a wrong value cannot hide in phase noise


@dataclass(frozen=True)
class Verdict:
    faults: Counter[str]
    rounds: int
    marked: int
    """Rounds that name a missing node."""
    lost: int
    """Rounds that were printed, and are not in the record as printed; or numbers skipped."""
    worst_error_db: float
    """Of any recorded SNR: from its prediction, or that from the truth with the nodes present."""
    recoveries: list[int]
    """For each return of a node, which round from then on was the first at full SNR."""


def soak(folder: Path, faults: int, seed: int, *settings: str) -> Verdict:
    """Inflict `faults`, one or two at a time. Raises `TimeoutError` if the run does not recover."""
    rng, counts = random.Random(seed), Counter[str]()
    with background() as start:
        lab = _Lab(folder, start, settings)
        lab.await_full_snr()
        while counts.total() < faults:
            victims = rng.sample(sorted(lab.running), 1 + (rng.random() < 0.25))
            signals = {name: rng.choice([signal.SIGKILL, signal.SIGSTOP]) for name in victims}
            for name, number in signals.items():
                time.sleep(rng.uniform(0, 0.3))
                lab.process_of(name).send_signal(number)
                counts[f"{name.partition('-')[0]} {number.name}"] += 1
            time.sleep(rng.uniform(0, 1.5 * _REPLY_TIMEOUT_S))
            for name, number in signals.items():
                lab.restore(name, number)
            lab.await_full_snr()
        lab.running[CONTROLLER].process.send_signal(signal.SIGINT)
        lab.keep_lines()
    return _judge(open_run(folder / "run"), lab.printed, counts)


class _Lab:
    def __init__(
        self, folder: Path, start: Callable[..., Running], settings: tuple[str, ...]
    ) -> None:
        self._folder, self._start, self._address = folder, start, free_address()
        self.printed: list[dict] = []
        np.savez(folder / "links.npz", f=CHANNELS.f, g=CHANNELS.g, d=CHANNELS.d)
        (folder / "lab.yaml").write_text(
            f"network: {{relays: {len(RELAYS)}, destinations: {len(DESTINATIONS)}}}\n"
            f"controller: {{address: '{self._address}', reply_timeout: {_REPLY_TIMEOUT_S} s}}\n"
            f"simulation: {{address: '{free_address()}', noise: 0 dBm, patience: 1 s,"
            " channel: {path: links.npz}}\n"
        )
        self._config = folder / "lab.yaml", *(f"--set={each}" for each in settings)
        start(*TESTBED, "air", *self._config)
        self.running = {n: self._begin(n) for n in ("source", *RELAYS, *DESTINATIONS, CONTROLLER)}

    def process_of(self, name: str) -> psutil.Process:
        running = self.running[name]
        return psutil.Process(running.process.pid) if name == CONTROLLER else running.agent()

    def restore(self, name: str, number: signal.Signals) -> None:
        """An agent that was killed is left to its supervisor."""
        if number == signal.SIGSTOP:
            self.process_of(name).resume()
        elif name == CONTROLLER:
            self.keep_lines()
            self.running[name] = self._begin(name)

    def keep_lines(self) -> None:
        _, lines = self.running[CONTROLLER].finish()
        self.printed += [json.loads(line) for line in lines if line.endswith("\n")]

    def await_full_snr(self) -> None:
        """Wait for three rounds in a row at full SNR, all of which end after this call."""
        deadline, streak = time.monotonic() + _DEADLINE_S, 0
        controller = self.running[CONTROLLER]
        self.printed += map(json.loads, controller.lines_so_far())
        while streak < 3:
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"no full SNR after {_DEADLINE_S} s:\n{controller.stderr[-3000:]}"
                )
            self.printed.append(line := json.loads(controller.line()))
            found = [each["measured_snr_db"] for each in line["destinations"].values()]
            is_good = not line["missing"] and _is_full(np.array(found, float))
            streak = streak + 1 if is_good else 0

    def _begin(self, name: str) -> Running:
        if name != CONTROLLER:
            return self._start(sys.executable, "-m", "nodes", name, "--controller", self._address)
        run = self._folder / "run"
        flag = "--resume" if run.exists() else "--out"
        return self._start(*TESTBED, "controller", *self._config, "--json", flag, run)


@cache
def _perfect_db(missing: frozenset[str]) -> float:
    """Return the worst SNR that the true channels allow without these nodes."""
    relays, rows = ([name not in missing for name in names] for names in (RELAYS, DESTINATIONS))
    present = Channels(CHANNELS.f * relays, (CHANNELS.g * relays)[rows], CHANNELS.d[rows])
    return float(_db(snr(present, solve(present, LIMITS)).min()))


def _db(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio)


def _is_full(measured_db: np.ndarray) -> bool:
    return bool(measured_db.min() > _perfect_db(frozenset()) - _FULL_DB)


def _error_db(frame: Frame) -> float:
    if np.isnan(frame.measured_snr).all():
        return 0.0
    planned = frozenset(frame.missing.keys() - frame.faults.keys())
    from_truth = _db(np.nanmin(frame.predicted_snr)) - _perfect_db(planned)
    return float(
        max(abs(from_truth), np.nanmax(abs(_db(frame.measured_snr / frame.predicted_snr))))
    )


def _judge(run: Run, printed: list[dict], faults: Counter[str]) -> Verdict:
    frames = {frame.round: frame for frame in run.frames()}

    def is_kept(line: dict) -> bool:
        found = np.array([each["measured_snr_db"] for each in line["destinations"].values()], float)
        kept = frames.get(line["round"])
        return bool(kept and np.allclose(_db(kept.measured_snr), found, equal_nan=True))

    # Where two faults overlap, or a node is back before it was missed, the last return counts.
    full = {n for n, f in frames.items() if not f.missing and _is_full(_db(f.measured_snr))}
    returns = {event.round for event in run.events() if event.kind == "joined"}
    recoveries = []
    for number in sorted(returns):
        first = next((n for n in itertools.count(number) if n in full or n not in frames), number)
        if not any(number < other <= first for other in returns):
            recoveries.append(first - number + 1)
    return Verdict(
        faults,
        len(frames),
        sum(bool(frame.missing) for frame in frames.values()),
        sum(not is_kept(line) for line in printed) + run.last_round - len(frames),
        max(map(_error_db, frames.values())),
        recoveries,
    )


def tables() -> str:
    cases = {
        "shared clock": (FAULTS, ()),
        "free-running": (FAULTS // 4, ("radio.clock=internal", _QUIET)),
    }
    verdicts = []
    for seed, (faults, settings) in enumerate(cases.values()):
        with tempfile.TemporaryDirectory() as folder:
            verdicts.append(soak(Path(folder), faults, seed, *settings))

    def of(word: str) -> Callable[[Verdict], int]:
        return lambda verdict: sum(n for kind, n in verdict.faults.items() if word in kind)

    rows: dict[str, Callable[[Verdict], object]] = {
        "faults, each of which the run came back from": lambda v: v.faults.total(),
        "of them SIGKILL, the rest being SIGSTOP": of("KILL"),
        "of them on the controller": of(CONTROLLER),
        "of them on the source": of("source"),
        "rounds": lambda v: f"{v.rounds:,}",
        "rounds marked with a missing node": lambda v: f"{v.marked:,}",
        "rounds lost from the record": lambda v: v.lost,
        "the largest error of a recorded SNR": lambda v: f"{v.worst_error_db:.2f} dB",
        "returns": lambda v: len(v.recoveries),
        "returns with full SNR in the first round": lambda v: v.recoveries.count(1),
        "rounds until full SNR, at worst": lambda v: max(v.recoveries),
    }
    return table(["", *cases], ([name, *map(cell, verdicts)] for name, cell in rows.items()))


if __name__ == "__main__":
    print(tables())
