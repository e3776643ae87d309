"""What `testbed solve` prints: tables for a person, or JSON for a script."""

import cmath
import json
import math
from dataclasses import dataclass

from controller.beamforming import PowerLimits, Relaxation, Solution, powers, rate
from testbed.channels import ChannelFile
from testbed.views.elements import Table
from testbed.views.terminal.lines import decibels
from testbed.views.terminal.tables import Output


@dataclass(frozen=True)
class SolutionView:
    scheme: str
    network: ChannelFile
    limits: PowerLimits
    unit: str  # dBm or dBFS
    solution: Solution
    relaxation: Relaxation | None = None

    def as_json(self) -> str:
        """Return one object. A complex number is [re, im], and the decibels of zero are null."""
        solution, relays = self.solution, self.network.relays
        used = powers(self.network.channels, solution)
        snrs = zip(self.network.destinations, solution.snr, strict=True)
        report = {
            "scheme": self.scheme,
            "min_snr_db": decibels(solution.min_snr),
            "destinations": {name: {"snr_db": decibels(snr)} for name, snr in snrs},
            "unreachable": self._unreachable(),
            "min_rate": float(rate(solution.min_snr, solution)),
            "weights": {
                "direct": solution.direct,
                "protocol": solution.protocol,
                "alpha1": solution.alpha1,
                "alpha3": _pair(solution.alpha3),
                "alpha4": _pair(solution.alpha4),
                "w1": dict(zip(relays, map(_pair, solution.w1), strict=True)),
                "w2": dict(zip(relays, map(_pair, solution.w2), strict=True)),
            },
            "powers": {
                "unit": self.unit,
                "total": decibels(used.total),
                "source": decibels(used.source),
                "relay_sum": decibels(used.relay_sum),
                "per_relay": dict(zip(relays, map(decibels, used.per_relay), strict=True)),
            },
            "iterations": len(solution.history),
            "notes": self._notes(),
        }
        if self.relaxation:
            report["upper_bound_db"] = decibels(self.relaxation.bound)
            report["relaxation_rank"] = self.relaxation.rank
        return json.dumps(report, allow_nan=False)

    def print(self) -> None:
        output = Output()
        output.show(self._destinations(), self._weights(), self._powers())
        if unreachable := ", ".join(self._unreachable()):
            output.say(f"Left out, as no link reaches them: {unreachable}")
        if self.solution.min_snr:
            output.say(f"Minimum SNR with {self.scheme}: {_level(self.solution.min_snr)} dB")
        elif len(self.solution.unreachable) < len(self.network.destinations):
            output.say(f"With {self.scheme}, at least one destination hears nothing.")
        if self.relaxation and self.relaxation.bound:
            bound, rank = _level(self.relaxation.bound), self.relaxation.rank
            output.say(f"Upper bound: {bound} dB, from a relaxation of rank {rank}")
        for note in self._notes():
            output.say(f"Note: {note}.")

    def _notes(self) -> tuple[str, ...]:
        notes, decoded_snr = self.solution.notes, self.solution.decoded_snr
        if decoded_snr < math.inf:
            heard = f"the weakest relay that must decode has {_level(decoded_snr)} dB"
            notes += (f"{heard}, which counts in the minimum",)
        return notes + (self.relaxation.notes if self.relaxation else ())

    def _unreachable(self) -> list[str]:
        return [self.network.destinations[m] for m in self.solution.unreachable]

    def _destinations(self) -> Table:
        rows = zip(self.network.destinations, map(_level, self.solution.snr), strict=True)
        return Table("", ("destination", "SNR (dB)"), list(rows))

    def _weights(self) -> Table:
        solution = self.solution
        w1, w2 = map(_polar, solution.w1), map(_polar, solution.w2)
        rows = [
            ("source: alpha1", _polar(solution.alpha1), ""),
            ("source: alpha3, alpha4", _polar(solution.alpha3), _polar(solution.alpha4)),
            *zip(self.network.relays, w1, w2, strict=True),
        ]
        return Table("", ("weights", "w1", "w2"), rows)

    def _powers(self) -> Table:
        used, limits = powers(self.network.channels, self.solution), self.limits
        relays = self.network.relays
        rows = [
            ("total, four slots", used.total, limits.total),
            ("source, four slots", used.source, limits.source),
            ("all relays, one slot", used.relay_sum, limits.relay_sum),
            *zip(relays, used.per_relay, limits.for_each_relay(len(relays)), strict=True),
        ]
        levels = [(name, _level(power), _level(limit)) for name, power, limit in rows]
        return Table("", ("power", f"used ({self.unit})", f"limit ({self.unit})"), levels)


def _level(linear: float | None) -> str:
    return "none" if (level := decibels(linear)) is None else f"{level:.2f}"


def _pair(value: complex) -> tuple[float, float]:
    return value.real, value.imag


def _polar(value: complex) -> str:
    return f"{abs(value):.4g} at {math.degrees(cmath.phase(value)):6.1f} deg" if value else "0"
