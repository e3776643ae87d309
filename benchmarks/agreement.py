"""Measured SNR against predicted, and against perfect CSI and clocks, through `testbed run`.

python -m benchmarks.agreement
"""

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import Trial, lab_channels, try_channels

LEVELS_DB = (-5, 0, 5, 15, 25)
SEEDS = 10
ROUNDS = 12
SETTLING = 2

_ROWS = [
    (clock, relays, direct)
    for clock in ("external", "gpsdo", "internal")
    for relays, direct in [(4, True), (4, False), (10, True)]
]


def tables() -> str:
    rows = []
    for clock, relays, direct in _ROWS:
        trials = [
            try_channels(
                lab_channels(seed, LEVELS_DB[seed % len(LEVELS_DB)], direct, relays),
                seed,
                SETTLING + ROUNDS,
                f"radio.clock={clock}",
            ).after(SETTLING)
            for seed in range(SEEDS)
        ]
        rows.append([clock, relays, "yes" if direct else "no", *_figures(trials)])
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
