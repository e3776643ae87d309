"""What really happened on the air, saved for comparing with a run afterwards."""

from pathlib import Path

import numpy as np

from testbed.air.frontend import Burst
from testbed.air.settings import AirSettings

FOLDER = "air"


class TruthLog:
    """Writes `air/channels.npz`, which is a channel file, and a row of `air/bursts.csv` a burst."""

    def __init__(self, run_folder: Path, settings: AirSettings) -> None:
        folder = run_folder / FOLDER
        folder.mkdir(parents=True)
        channels = settings.channels
        np.savez(
            folder / "channels.npz",
            f=channels.f,
            g=channels.g,
            d=channels.d,
            relay_noise=channels.relay_noise,
            destination_noise=channels.destination_noise,
        )
        self._bursts = (folder / "bursts.csv").open("w", buffering=1, encoding="utf-8")
        self._bursts.write("node,tick,energy_mw_ticks\n")

    def add(self, node: str, tick: int, burst: Burst) -> None:
        """Log a burst that `node` sent at its own `tick`."""
        self._bursts.write(f"{node},{tick},{burst.energy!r}\n")

    def close(self) -> None:
        self._bursts.close()
