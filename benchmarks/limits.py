"""Where the beam stops working: its loss against phase noise, echoes and the gap.

python -m benchmarks.limits
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.markdown import table
from benchmarks.trials import lab_channels, try_channels

PICTURE = Path(__file__).parent.parent / "docs" / "figures" / "limits.png"
LEVELS_DB = (10, 20)
SEEDS, ROUNDS, SETTLING = 3, 8, 2

# The axis, the setting with a place for its value, the values, and the clock.
SWEEPS = [
    ("linewidth, Hz", "simulation.linewidth={} Hz", (0.01, 0.1, 0.3, 1, 3), "internal"),
    ("delay spread, µs", "simulation.channel.delay_spread={} us", (0.03, 0.1, 0.3, 1), "external"),
    ("gap, ms", "frame.gap={} ms", (4, 20, 50, 100, 300), "internal"),
]


def loss_db(level_db: float, *settings: str) -> float:
    """Return the median of the worst predicted SNR less the worst measured. A lost frame is all."""
    losses = []
    for seed in range(SEEDS):
        channels = lab_channels(seed, level_db, direct=True)
        trial = try_channels(channels, seed, SETTLING + ROUNDS, *settings).after(SETTLING)
        losses += list(trial.predicted.min(axis=1) - trial.measured.min(axis=1))
    return float(np.median(np.nan_to_num(losses, nan=np.inf)))


def tables() -> str:
    figure, parts = Figure(figsize=(10, 3), layout="constrained"), []
    for axes, (label, setting, values, clock) in zip(
        figure.subplots(1, 3).flat, SWEEPS, strict=True
    ):
        rows = []
        for level_db, marker in zip(LEVELS_DB, "os", strict=True):
            losses = [loss_db(level_db, setting.format(v), f"radio.clock={clock}") for v in values]
            axes.semilogx(values, losses, marker=marker, label=f"at {level_db} dB")
            cells = (f"{each:.1f}" if each < np.inf else "no lock" for each in losses)
            rows.append([f"loss at {level_db} dB", *cells])
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.minorticks_off()
        axes.set(xlabel=label, ylabel="loss, dB", title=f"clock: {clock}", ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
        parts.append(table([label, *(f"{value:g}" for value in values)], rows))
    figure.savefig(PICTURE, dpi=90)
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(tables())
