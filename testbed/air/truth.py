"""What really happened on the air, saved for comparing with a run afterwards."""

import contextlib
import itertools
import json
import logging
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming import Channels
from controller.errors import writing_to
from nodes.arrays import Samples, energy
from testbed.air.frontend import Burst
from testbed.air.multipath import Multipath
from testbed.air.settings import AirSettings

log = logging.getLogger(__name__)

FOLDER = "air"
CHANNELS = "channels.npz"
START = "start.json"

_ARRAYS = ("f", "g", "d", "relay_noise", "destination_noise")
_TOLERANCE = 1e-4  # of a value, which is under 0.001 dB
_ROUNDING = 1e-7  # of the largest value, in single precision


class TruthLog:
    """Writes `air/channels.npz`, which is a channel file, and a row of `air/bursts.csv` a burst.

    `air/start.json` ties the air's ticks to the run's air time.
    The later parts of a resumed run go to `air-2`, `air-3` and so on.
    """

    def __init__(self, run_folder: Path, settings: AirSettings) -> None:
        folder = next(each for each in _parts(run_folder) if not each.exists())
        self._start: Path | None = folder / START
        self._earlier_s, self._window = settings.earlier_s, settings.window
        with writing_to(folder):
            folder.mkdir(parents=True)
            np.savez(folder / CHANNELS, **{n: getattr(settings.channels, n) for n in _ARRAYS})
            self._bursts = (folder / "bursts.csv").open("w", buffering=1, encoding="utf-8")
        self._write("node,tick,energy_mw_ticks")

    def add(self, node: str, tick: int, samples: Samples, burst: Burst) -> None:
        """Log what `node` sent at its own `tick`. A short sounding has its own row."""
        if self._start:
            with contextlib.suppress(OSError):  # a full disk is reported with the row below
                start = {"tick": burst.start, "air_time_s": self._earlier_s}
                self._start.write_text(json.dumps(start), encoding="utf-8")
            self._start = None
        frame, code = energy(samples[: self._window]), energy(samples[self._window :])
        scale = burst.energy / (frame + code or 1)
        rows = f"{node},{tick},{scale * frame!r}"
        if samples.size > self._window:
            rows += f"\n{node},{tick + self._window},{scale * code!r}"
        self._write(rows)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._bursts.close()

    def _write(self, row: str) -> None:
        """On a full disk the air goes on, so that it is the controller that says why it ends."""
        if self._bursts.closed:
            return
        try:
            self._bursts.write(f"{row}\n")
        except OSError as error:
            log.warning("air: %s ends here: %s", self._bursts.name, error.strerror)
            self.close()


class Truth:
    """The links that a simulated run had, between the antennas and without the radios' phases.

    `settings` is the `air` of the run's config. Nodes are where that config puts them, wherever a
    survey or a campaign has carried them since.
    """

    def __init__(self, run_folder: Path, settings: AirSettings) -> None:
        self._multipath, self._rate = Multipath(settings), settings.sample_rate
        files = (part / START for part in itertools.takewhile(Path.exists, _parts(run_folder)))
        self._starts = [json.loads(file.read_bytes()) for file in files if file.exists()]
        if not self._starts:
            raise FileNotFoundError(f"{run_folder} has no {FOLDER}/{START}: the air saw no burst")

    def at(self, air_time_s: float) -> Channels:
        """Return the links in the middle of the signal's band, with the receivers' noise."""
        return self.by_frequency(air_time_s, [0.0])[0]

    def by_frequency(self, air_time_s: float, frequencies_hz: ArrayLike) -> list[Channels]:
        """Return the links at each frequency from the middle of the signal's band."""
        begun = [start for start in self._starts if start["air_time_s"] < air_time_s]
        start = begun[-1] if begun else self._starts[0]
        self._multipath.time_zero = zero = start["tick"] - start["air_time_s"] * self._rate
        return self._multipath.channels(zero + air_time_s * self._rate, np.ravel(frequencies_hz))


def _parts(run_folder: Path) -> Iterator[Path]:
    yield run_folder / FOLDER
    yield from (run_folder / f"{FOLDER}-{part}" for part in itertools.count(2))


def agrees(run_folder: Path, channels: Channels) -> bool:
    """Return False if the run has a readable truth, and it has other channels.

    Another processor or numpy rounds the same channels differently, which does not count.
    """
    try:
        with np.load(run_folder / FOLDER / CHANNELS) as saved:
            return all(_is_close(saved[name], getattr(channels, name)) for name in _ARRAYS)
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return True


def _is_close(saved: Samples, values: Samples) -> bool:
    """A link in a null is a sum of paths that cancel, so it has the stronger links' rounding."""
    floor = _ROUNDING * abs(saved).max(initial=0)
    return saved.shape == values.shape and np.allclose(values, saved, _TOLERANCE, floor)
