"""What `rank2-joint` gains over `rank2` on equal shares, on channels with ten paths.

python -m benchmarks.joint
"""

import time

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import LIMITS
from controller.beamforming import Channels, call_on_band, equivalent_snr, make_scheme, warm_up
from controller.beamforming.arguments import Complexes
from testbed.air.fading import delay_profile

SEEDS = 10
BAND_HZ = 4.5e6


def band(seed: int, spread_s: float, level_db: float, groups: int = 25) -> list[Channels]:
    """Draw Rayleigh paths for R = M = 4. Odd seeds have direct links, which are 6 dB weaker."""
    rng = np.random.default_rng(seed)
    shares, delays = delay_profile(spread_s, 10)
    turns = np.exp(-2j * np.pi * np.outer(delays, np.arange(groups) * BAND_HZ / groups))

    def links(*shape: int) -> Complexes:
        real, imaginary = rng.standard_normal((2, *shape, len(delays))) * np.sqrt(shares / 2)
        mean = 10 ** ((level_db + rng.uniform(-5, 5, (*shape, 1))) / 20)
        return np.moveaxis(mean * (real + 1j * imaginary) @ turns, -1, 0)

    return list(map(Channels, links(4), links(4, 4), links(4) * (seed % 2) / 2))


def measure(name: str, groups: list[Channels]) -> tuple[float, float]:
    """Return the least equivalent SNR in decibels, and the CPU time of a warm call."""
    scheme = make_scheme(name)
    call_on_band(scheme, groups, LIMITS)
    started = time.thread_time()
    weights = call_on_band(scheme, groups, LIMITS)
    return 10 * np.log10(equivalent_snr(groups, weights).min()), time.thread_time() - started


def tables() -> str:
    warm_up(make_scheme("rank2-joint"))
    rows = []
    for level_db, spread_ns in [(5, 50), (5, 300), (5, 1000), (-10, 300)]:
        bands = [band(seed, spread_ns * 1e-9, level_db) for seed in range(SEEDS)]
        apart, joint = (
            np.array([measure(name, each) for each in bands]) for name in ("rank2", "rank2-joint")
        )
        gains = joint[:, 0] - apart[:, 0]
        rows.append(
            [
                f"{spread_ns} ns",
                f"{np.median(apart[:, 0]):.1f} dB",
                f"{np.median(gains):.2f} dB ({gains.min():.2f} to {gains.max():.2f})",
                *(f"{1e3 * np.median(each[:, 1]):.0f} ms" for each in (apart, joint)),
            ]
        )
    headings = ["delay spread", "equal shares", "the joint design's gain"]
    return table([*headings, "warm call of `rank2`", "of `rank2-joint`"], rows)


if __name__ == "__main__":
    print(tables())
