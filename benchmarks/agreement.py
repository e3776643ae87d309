"""Measured SNR against predicted, and against perfect CSI and clocks, through `testbed run`.

python -m benchmarks.agreement
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import Trial, lab_channels, try_channels
from testbed import Channels

LEVELS_DB = (-5, 0, 5, 15, 25)
SEEDS = 10
ROUNDS = 12
SETTLING = 2

_AVERAGED = 3  # frames, for the figures in brackets
_AT_ONCE = 4  # runs. They are in virtual time, so this changes no figure
_ROWS = [
    (clock, relays, direct)
    for clock in ("external", "gpsdo", "internal")
    for relays, direct in [(4, True), (4, False), (10, True)]
]


def tables() -> str:
    @cache
    def channels(seed: int, relays: int, direct: bool) -> Channels:
        return lab_channels(seed, LEVELS_DB[seed % len(LEVELS_DB)], direct, relays)

    rows = []
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        for clock, relays, direct in _ROWS:
            settings = SETTLING + ROUNDS, f"radio.clock={clock}"
            runs = [
                pool.submit(try_channels, channels(seed, relays, direct), seed, *settings)
                for seed in range(SEEDS)
            ]
            trials = [run.result().after(SETTLING) for run in runs]
            means = _figures([trial.in_means_of(_AVERAGED) for trial in trials])
            cells = map("{} ({})".format, _figures(trials), means)
            rows.append([clock, relays, "yes" if direct else "no", *cells])
    errors = "error, median", "95th percentile", "signed median"
    return table(["clock", "R", "direct links", *errors, "loss, median", "95th percentile"], rows)


def _figures(trials: list[Trial]) -> list[str]:
    """A frame without a measurement makes its row NaN."""
    errors = np.concatenate([trial.errors for trial in trials])
    losses = -np.concatenate([trial.worst_less_perfect for trial in trials])
    cells = (
        *np.percentile(np.abs(errors), [50, 95]),
        np.median(errors),
        *np.percentile(losses, [50, 95]),
    )
    return [f"{cell:z.2f}" for cell in cells]


if __name__ == "__main__":
    print(tables())
