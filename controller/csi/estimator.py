"""From the reports of sounding cycles to `Channels`.

Each receiver reports in its own digital unit, along with its noise in that unit, so receivers need
no calibration. Only the transmitters' powers are converted, to the unit of the limits.
"""

import math
from collections.abc import Mapping

import numpy as np

from controller.beamforming import Channels
from controller.csi.averaging import LinkAverages
from controller.power import PowerPlan
from controller.results import OUT_OF_RANGE, Outcome, Sounding, Uncertainty
from controller.settings import NetworkSettings
from nodes.arrays import Mask, Reals, Samples
from nodes.messages import Failure, SoundedLinks, SourceLink
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE, stands_out

_NO_NOISE = Failure("uncalibrated", "it has not yet measured its noise")
_NO_LOCK = Failure(OUT_OF_RANGE, "it does not hear the source, or cannot hold its phase")
_UNHEARD = Failure(OUT_OF_RANGE, "its links cannot be told from noise")

# A destination's links, as their total power over the variance of an estimate:
_ENOUGH = 30_000  # above this the codes are shortened; it leaves 0.04 dB rms in a prediction
_TOO_LITTLE = 2_000  # below this another burst follows; it leaves 0.14 dB


class Estimator:
    """It holds as long as the receive gains, the powers and the LO phases do."""

    def __init__(self, settings: NetworkSettings, plan: PowerPlan) -> None:
        self._settings, self._plan = settings, plan
        self._relays = [node.name for node in settings.relays]
        self._destinations = [node.name for node in settings.destinations]
        self._f = LinkAverages(1, len(self._relays))
        self._links = LinkAverages(len(self._destinations), 1 + len(self._relays))
        self.cycle = 0
        """Of the latest burst."""
        self._weakest_snr = 0.0
        """Of a destination's links together, in one symbol. Zero while one is not heard."""
        self._worst_precision = math.inf

    @property
    def pilots(self) -> int:
        """The length of the next burst's codes."""
        if self._settings.csi.pilots:
            return self._settings.csi.pilots
        whole, least = self._settings.frame.symbols, SYMBOLS_FOR_A_CODE * (1 + len(self._relays))
        shorter = (n for n in (whole // 4, whole // 2) if n * self._weakest_snr >= _ENOUGH)
        return next((length for length in shorter if length >= least), whole)

    def wants_more(self, bursts: int) -> bool:
        """Return whether to sound again at once, after so many bursts."""
        csi = self._settings.csi
        allowed = csi.averaging and not csi.pilots and bursts < csi.most_bursts
        return allowed and self._worst_precision < _TOO_LITTLE

    def update(
        self, outcome: Outcome, excluded: Mapping[str, Failure], source_sent: bool
    ) -> Sounding:
        """Return the sounding. `excluded` has the nodes that are left out whatever they report.

        `source_sent` is whether the source sent its code.
        """
        settings, missing = self._settings, {**outcome.failures, **excluded}
        elapsed_s, self.cycle = (outcome.cycle - self.cycle) * settings.cycle_s, outcome.cycle
        relays = self._usable_relays(outcome, missing)
        usable = np.array([source_sent, *(name in relays for name in self._relays)])
        heard = self._usable_destinations(outcome, usable, missing)
        in_order = {
            node.name: missing[node.name] for node in settings.nodes if node.name in missing
        }
        length, self._weakest_snr, self._worst_precision = self.pilots, 0.0, math.inf
        if not heard or settings.source.name in missing:
            return Sounding(outcome.cycle, None, (), in_order, outcome.reports)

        absent = SourceLink(0.0, math.inf, 1.0, 0.0, 0.0)
        to_relays = [relays.get(name, absent) for name in self._relays]
        f, f_variance = self._average(
            self._f,
            np.array([[link.f for link in to_relays]], complex),
            np.array([[link.f_variance for link in to_relays]]),
            elapsed_s,
        )
        rows = np.array([name in heard for name in self._destinations])
        gains = np.zeros(self._links.mean.shape, complex)
        thermal = np.full(gains.shape, np.inf)
        gains[rows] = np.array([links.gains for links in heard.values()]) * usable
        thermal[np.ix_(rows, usable)] = np.array([[links.variance] for links in heard.values()])
        phase_variance = np.array([0.0, *(link.phase_variance for link in to_relays)])
        jitter = abs(gains) ** 2 * np.minimum(phase_variance, 1)
        phase_share = jitter / (thermal + jitter)
        gains, variance = self._average(
            self._links, gains, thermal + jitter, elapsed_s, phase_share
        )

        noise = np.array([links.noise for links in heard.values()])
        power = np.sum(abs(gains[rows]) ** 2, axis=1)
        floors = np.minimum(variance, thermal)[np.ix_(rows, usable)].min(axis=1)
        self._worst_precision = float(np.min(power / floors))
        if _UNHEARD not in missing.values():
            self._weakest_snr = float(np.min(power / floors.clip(noise / length) / length))

        at_source, sounded = self._plan.full_scale[0], self._plan.sounding
        gains, variance = gains[rows] / np.sqrt(sounded), variance[rows] / sounded
        channels = Channels(
            f[0].real / math.sqrt(at_source),
            gains[:, 1:],
            gains[:, 0],
            [link.noise for link in to_relays],
            noise,
            f_variance=f_variance[0] / at_source,
            g_variance=variance[:, 1:],
            d_variance=variance[:, 0],
        )
        uncertainty = Uncertainty(
            phase_variance,
            variance * phase_share[rows],
            self._links.motion[rows] * usable / sounded,
            self._f.motion[0] / at_source,
            np.array([link.interference for link in to_relays]),
        )
        return Sounding(
            outcome.cycle, channels, tuple(heard), in_order, outcome.reports, uncertainty
        )

    def _average(
        self,
        averages: LinkAverages,
        heard: Samples,
        noise: Reals,
        elapsed_s: float,
        phase_share: Reals | float = 0.0,
    ) -> tuple[Samples, Reals]:
        """Return the estimates and their variances, both zero where nothing was sounded."""
        heard, sounded = averages.aligned(heard, noise), np.isfinite(noise)
        averages.update(heard, noise, elapsed_s, phase_share)
        if self._settings.csi.averaging:
            heard, noise = averages.mean, averages.variance
        return heard * sounded, np.where(sounded, noise, 0)

    def _usable_relays(
        self, outcome: Outcome, missing: dict[str, Failure]
    ) -> dict[str, SourceLink]:
        links = outcome.results(SourceLink)
        for name in self._relays:
            if name not in links:
                missing.setdefault(name, _NO_LOCK)
            elif not links[name].noise > 0:
                missing.setdefault(name, _NO_NOISE)
        return {name: links[name] for name in self._relays if name not in missing}

    def _usable_destinations(
        self, outcome: Outcome, usable: Mask, missing: dict[str, Failure]
    ) -> dict[str, SoundedLinks]:
        links = outcome.results(SoundedLinks)
        for name in self._destinations:
            found = links.get(name)
            if not found or not stands_out(np.array(found.gains)[usable], found.variance):
                missing.setdefault(name, _UNHEARD)
            elif not found.noise > 0:
                missing.setdefault(name, _NO_NOISE)
        return {name: links[name] for name in self._destinations if name not in missing}
