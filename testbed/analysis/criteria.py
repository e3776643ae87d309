"""What the user chooses about the statistics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from testbed.errors import InputError
from testbed.records import Run

OUTAGE_SNR_DB = 0.0


@dataclass(frozen=True)
class Criteria:
    """`None` stands for what the run's config has under `analysis`, or else for the default."""

    outage_snr_db: float | None = None
    """A destination below this is in outage."""
    reference: str | None = None
    """The scheme that the others are paired with: by default the first, or a survey's last."""

    def __post_init__(self) -> None:
        if not math.isfinite(self.outage_snr_db or 0):
            raise InputError(f"the outage threshold must be finite, not {self.outage_snr_db}")

    def settled(self, run: Run) -> tuple[float, str]:
        """Return the threshold and the reference for `run`."""
        stored = run.about.get("analysis", {})
        usual = "" if "survey" in run.about else next(iter(_schemes(run)), "")
        choices = self.outage_snr_db, stored.get("outage_snr_db"), OUTAGE_SNR_DB
        reference = self.reference or stored.get("reference") or usual
        return next(each for each in choices if each is not None), reference

    def check(self, runs: Sequence[Run]) -> None:
        """Raise `InputError` if the runs have frames, and none of the reference."""
        known = dict.fromkeys(scheme for run in runs for scheme in _schemes(run))
        if self.reference and known and self.reference not in known:
            names = ", ".join(known)
            raise InputError(f"--reference: there is no {self.reference}. Choose from {names}.")


AS_STORED = Criteria()


def _schemes(run: Run) -> list[str]:
    """Return the schemes of the first frames, or of a survey's designs, in the config's order."""
    table = "designs" if "survey" in run.about else "frames"
    return [name for (name,) in run.select(f"SELECT scheme FROM {table} ORDER BY rowid LIMIT 999")]
