"""`rank2-robust` against `rank2` and `alamouti`, on planted Gauss-Markov channels.

python -m benchmarks.robust
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.markdown import table
from benchmarks.trials import LIMITS, lab_channels
from controller.beamforming import ChannelError, Channels, Weights, make_scheme, warm_up
from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.context import Context, call_scheme

SEEDS = 10
FRAMES = 4000


@dataclass(frozen=True)
class Motion:
    """Each moving link becomes ρ h + √(1 − ρ²) |h| z, and each relay's phase is off."""

    correlation: float
    phase_rad: float = 0.0
    all_links: bool = False

    def error(self, channels: Channels) -> ChannelError:
        rho = self.correlation ** (1 + self.all_links)  # of the product g f
        f_variance = self.all_links * (1 - self.correlation**2) * np.abs(channels.f) ** 2 / 4
        g_variance, d_variance = ((1 - rho**2) * np.abs(h) ** 2 for h in (channels.g, channels.d))
        return ChannelError(rho, f_variance, g_variance, d_variance, self.phase_rad**2)

    def worst_snr_db(self, channels: Channels, weights: Weights) -> Floats:
        """Return each frame's true worst SNR, for unit noise.

        A relay takes out the change in the phase of f, so g shows it, and never sends more than it
        had planned to.
        """
        rng = np.random.default_rng(1)

        def moved(links: Complexes, rho: float) -> Complexes:
            real, imaginary = rng.standard_normal((2, FRAMES, *links.shape))
            spread = np.sqrt((1 - rho**2) / 2) * np.abs(links)
            return np.asarray(rho * links + spread * (real + 1j * imaginary))

        change = moved(np.ones_like(channels.f), self.correlation if self.all_links else 1)
        f, turns = channels.f * np.abs(change), self.phase_rad * rng.standard_normal(change.shape)
        g = moved(channels.g, self.correlation) * np.exp(1j * (np.angle(change) + turns))[:, None]
        d = moved(channels.d, self.correlation ** (1 + self.all_links))
        planned, heard = (np.abs(weights.alpha1 * each) ** 2 + 1 for each in (channels.f, f))
        w1, w2 = (w * np.sqrt(np.minimum(planned / heard, 1)) for w in (weights.w1, weights.w2))
        h1 = weights.alpha1 * np.einsum("fmr,fr->fm", g, w1.conj() * f) + weights.alpha3 * d
        h2 = weights.alpha1 * np.einsum("fmr,fr->fm", g, (w2 * f).conj()) + weights.alpha4 * d
        noise = 1 + np.einsum("fmr,fr->fm", np.abs(g) ** 2, np.abs(w1) ** 2 + np.abs(w2) ** 2)
        snr = np.abs(weights.alpha1 * d) ** 2 + (np.abs(h1) ** 2 + np.abs(h2) ** 2) / noise
        return np.asarray(10 * np.log10(snr.min(axis=1)))


MOTIONS = [
    *(Motion(correlation) for correlation in (0.99, 0.9, 0.7, 0.4, 0)),
    *(Motion(1, phase_rad) for phase_rad in (0.3, 1, 3)),
    Motion(0.9, 0.5),
    *(Motion(correlation, all_links=True) for correlation in (0.95, 0.8, 0.5, 0)),
]


def compare(channels: Channels, motion: Motion) -> tuple[Floats, float]:
    """Return the median and the 10th percentile for `rank2`, `alamouti` and `rank2-robust`, (3, 2).

    Each scheme's last call was on other phases. The second value is `rank2-robust`'s CPU time.
    """
    context = replace(Context.of(channels), error=motion.error(channels))
    turns = np.random.default_rng(2).standard_normal(channels.g.shape)
    before, results = replace(channels, g=channels.g * np.exp(0.3j * turns)), []
    for name in ("rank2", "alamouti", "rank2-robust"):
        scheme = make_scheme(name)
        call_scheme(scheme, before, LIMITS, context)
        started = time.thread_time()
        weights = call_scheme(scheme, channels, LIMITS, context)
        seconds = time.thread_time() - started
        results.append(np.percentile(motion.worst_snr_db(channels, weights), [50, 10]))
    return np.array(results), seconds


def tables() -> str:
    warm_up(make_scheme("rank2-robust"))
    networks = [lab_channels(seed, 17, direct=bool(seed % 2)) for seed in range(SEEDS)]
    rows = []
    for motion in MOTIONS:
        results, seconds = zip(*(compare(each, motion) for each in networks), strict=True)
        snrs = np.array(results)
        gains = snrs[:, 2] - snrs[:, :2].max(axis=1)
        rows.append(
            [
                "all" if motion.all_links else "g, d" if motion.correlation < 1 else "none",
                f"{motion.correlation:g}",
                f"{motion.phase_rad:g}",
                *(f"{each:.1f}" for each in snrs[..., 0].mean(axis=0)),
                f"{gains[:, 0].mean():+.2f} ({gains[:, 0].min():+.2f})",
                f"{gains[:, 1].mean():+.2f}",
                f"{1e3 * np.median(seconds):.1f} ms",
            ]
        )
    headings = ["links that move", "correlation", "phase, rad rms", "`rank2`", "`alamouti`"]
    gains_headings = ["gain (least)", "gain at 10% outage", "warm call"]
    return table([*headings, "`rank2-robust`", *gains_headings], rows)


if __name__ == "__main__":
    print(tables())
