"""The beam while links move: the frame's worst measured SNR, against the best for the true links.

python -m benchmarks.motion
"""

import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import LIMITS, lab_channels, run_trial
from nodes.arrays import Reals
from testbed import open_run, solve
from testbed.air.truth import Truth
from testbed.config.load import load_config

LEVEL_DB, SEEDS = 17, 10
SETTLING, FRAMES = 50, 12
ROWS = [("destinations", "20 ms"), ("destinations", "50 ms"), ("all", "20 ms")]


def losses_db(
    folder: Path,
    seed: int,
    *settings: str,
    schemes: Sequence[str] = ("rank2",),
    frames: int = FRAMES,
) -> dict[str, Reals]:
    """Return each scheme's loss in so many frames after settling. One that is not whole is all."""
    first = -(-SETTLING // len(schemes))
    settings = (f"beamforming.schemes=[{', '.join(schemes)}]", *settings)
    run_trial(folder, lab_channels(seed, LEVEL_DB, direct=True), seed, first + frames, *settings)
    run = open_run(folder / "run")
    truth = Truth(run.folder, load_config(run.folder / "resolved.yaml").air)
    losses: dict[str, list[float]] = {name: [] for name in schemes}
    for frame in run.frames(range(first + 1, first + frames + 1)):
        worst = frame.measured_snr.min()
        best = solve(truth.at(frame.air_time_s), LIMITS).min_snr if worst > 0 else np.inf
        losses[frame.scheme].append(10 * np.log10(best / worst) if worst > 0 else np.inf)
    return {name: np.array(each) for name, each in losses.items()}


def medians_db(
    *settings: str, schemes: Sequence[str] = ("rank2",), seeds: int = SEEDS, frames: int = FRAMES
) -> list[float]:
    def one(seed: int) -> dict[str, Reals]:
        with tempfile.TemporaryDirectory() as folder:
            return losses_db(Path(folder), seed, *settings, schemes=schemes, frames=frames)

    with ThreadPoolExecutor(2) as pool:  # runs are in virtual time, so this changes no figure
        runs = list(pool.map(one, range(seeds)))
    return [float(np.median([run[name] for run in runs])) for name in schemes]


def moving(who: str, hertz: float, cycle: str) -> tuple[str, str]:
    return f"simulation.channel.doppler={{{who}: {hertz} Hz}}", f"frame.cycle={cycle}"


def tables() -> str:
    rows = []
    for who, cycle in ROWS:
        cells = (
            medians_db(*moving(who, hertz, cycle), f"radio.clock={clock}")[0]
            for clock in ("external", "internal")
            for hertz in (1, 3)
        )
        rows.append([who, cycle, *(f"{cell:.2f}" for cell in cells)])
    clocks = (f"{clock}, {hertz} Hz" for clock in ("shared", "free-running") for hertz in (1, 3))
    return table(["what moves", "cycle", *clocks], rows)


if __name__ == "__main__":
    print(tables())
