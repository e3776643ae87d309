"""The beam while links move: the frame's worst measured SNR, against the best for the true links.

python -m benchmarks.motion
"""

import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import LIMITS, lab_channels, run_trial
from nodes.arrays import Reals
from testbed import Channels, open_run, solve
from testbed.air.truth import Truth
from testbed.config.load import load_config

LEVEL_DB, SEEDS = 17, 10
SETTLING, FRAMES = 30, 20
WALKING_HZ = 8
CLOCKS = {"shared clock": "external", "free-running": "internal"}
OFDM = (
    "frame.waveform=ofdm",
    "radio.sample_rate=1.92 MHz",
    "simulation.channel.delay_spread=300 ns",
    "simulation.channel.paths=10",
)
POWERS = "20 dBm", "19.99 dBm", "19.98 dBm", "19.97 dBm"  # so close that `LIMITS` stands for all
OWN_SCHEME = f"{Path(__file__).with_name('own_rank2.py')}:rank2"


def losses_db(
    folder: Path,
    seed: int,
    *settings: str,
    schemes: Sequence[str] = ("rank2",),
    frames: int = FRAMES,
    settling: int = SETTLING,
    swept: bool = False,
) -> dict[str, Reals]:
    """Return each scheme's loss in so many frames after settling. One that is not whole is all."""
    first = -(-settling // len(schemes))
    entries = ", ".join(f"{{name: '{name}', label: s{n}}}" for n, name in enumerate(schemes))
    settings = (f"beamforming.schemes=[{entries}]", *settings)
    rounds = first + frames
    if swept:
        settings = (f"sweep.power.total=[{', '.join(POWERS)}]", *settings)
        rounds = -(-rounds // len(POWERS))
    run_trial(folder, lab_channels(seed, LEVEL_DB, direct=True), seed, rounds, *settings)
    run = open_run(folder / "run")
    truth = Truth(run.folder, load_config(run.folder / "resolved.yaml").air)
    losses: dict[str, list[float]] = {name: [] for name in schemes}
    for frame in run.frames(range(first + 1, first + frames + 1)):
        worst, name = frame.measured_snr.min(), schemes[int(frame.scheme[1:])]
        links = Channels.stack(truth.by_frequency(frame.air_time_s, run.subcarriers_hz))
        losses[name].append(
            10 * np.log10(solve(links, LIMITS).min_snr / worst) if worst > 0 else np.inf
        )
    return {name: np.array(each) for name, each in losses.items()}


def medians_db(
    *settings: str, schemes: Sequence[str] = ("rank2",), seeds: int = SEEDS, **more: Any
) -> list[float]:
    def one(seed: int) -> dict[str, Reals]:
        with tempfile.TemporaryDirectory() as folder:
            return losses_db(Path(folder), seed, *settings, schemes=schemes, **more)

    with ThreadPoolExecutor(2) as pool:  # runs are in virtual time, so this changes no figure
        runs = list(pool.map(one, range(seeds)))
    return [float(np.median([run[name] for run in runs])) for name in schemes]


def moving(hertz: float, who: str = "destinations") -> str:
    return f"simulation.channel.doppler={{{who}: {hertz} Hz}}"


def tables(seeds: int = SEEDS) -> str:
    def row(*settings: str, clocks: Sequence[str] = (*CLOCKS.values(),), **more: Any) -> list[str]:
        cells = (medians_db(*settings, f"radio.clock={c}", seeds=seeds, **more) for c in clocks)
        return [f"{cell:.2f}" for (cell,) in cells]

    walking = moving(WALKING_HZ)
    own = row(walking, clocks=["external"], schemes=[OWN_SCHEME])
    rows = [
        ["still", *row(settling=10)],
        [f"{WALKING_HZ} Hz", *row(walking)],
        [f"{WALKING_HZ} Hz, in a sweep of the power", *row(walking, settling=0, swept=True)],
        [f"{WALKING_HZ} Hz, a user's scheme that calls `rank2`", *own, ""],
        [f"{WALKING_HZ} Hz, OFDM with 72 subcarriers and 300 ns of echoes", *row(walking, *OFDM)],
    ]
    return table(["the destinations", *CLOCKS], rows)


if __name__ == "__main__":
    print(tables())
