"""What really happened on the air, saved for comparing with a run afterwards."""

import contextlib
import itertools
import logging
import zipfile
from pathlib import Path

import numpy as np

from controller.beamforming import Channels
from controller.errors import RunError
from testbed.air.frontend import Burst
from testbed.air.settings import AirSettings

log = logging.getLogger(__name__)

FOLDER = "air"
CHANNELS = "channels.npz"

_ARRAYS = ("f", "g", "d", "relay_noise", "destination_noise")


class TruthLog:
    """Writes `air/channels.npz`, which is a channel file, and a row of `air/bursts.csv` a burst.

    The later parts of a resumed run go to `air-2`, `air-3` and so on.
    """

    def __init__(self, run_folder: Path, settings: AirSettings) -> None:
        later = (f"{FOLDER}-{part}" for part in itertools.count(2))
        folders = (run_folder / name for name in itertools.chain([FOLDER], later))
        folder = next(each for each in folders if not each.exists())
        try:
            folder.mkdir(parents=True)
            np.savez(folder / CHANNELS, **{n: getattr(settings.channels, n) for n in _ARRAYS})
            self._bursts = (folder / "bursts.csv").open("w", buffering=1, encoding="utf-8")
        except OSError as error:
            raise RunError(f"cannot write to {folder}: {error.strerror}") from error
        self._write("node,tick,energy_mw_ticks")

    def add(self, node: str, tick: int, burst: Burst) -> None:
        """Log a burst that `node` sent at its own `tick`."""
        self._write(f"{node},{tick},{burst.energy!r}")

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


def agrees(run_folder: Path, channels: Channels) -> bool:
    """Return False if the run has a readable truth, and it has other channels."""
    try:
        with np.load(run_folder / FOLDER / CHANNELS) as saved:
            return all(np.array_equal(saved[name], getattr(channels, name)) for name in _ARRAYS)
    except (OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile):
        return True
