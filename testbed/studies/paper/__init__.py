"""`testbed study paper`: the results of Schad, Law and Pesavento, as the studies in this folder."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from testbed.errors import InputError
from testbed.studies.load import load_study
from testbed.studies.paper.report import write_report
from testbed.studies.plan import Study

__all__ = ["DRAWN", "load_parts", "write_report"]

DRAWN = ("power", "destinations")
"""The parts whose own figures tell something. The others serve the report."""

_PARTS = (*DRAWN, "convergence", "rank", "runtime")
_ADJUSTABLE = ("channel", "relays", "noise", "timeout")  # the report's tables name the rest


def load_parts(
    folder: Path, overrides: Iterable[str] = (), *, draws: int | None, seed: int | None
) -> dict[Path, Study]:
    """Return each part by its folder. The first has `draws`, and the others keep their share."""
    overrides, files = list(overrides), [Path(__file__).with_name(f"{p}.yaml") for p in _PARTS]
    for assignment in overrides:
        if assignment.partition("=")[0].partition(".")[0].strip() not in _ADJUSTABLE:
            raise InputError(
                f"--set {assignment}: `paper` lets you set only {', '.join(_ADJUSTABLE)}. "
                f"To change more, copy a study from {files[0].parent}."
            )
    parts = [load_study(file, overrides, seed=seed) for file in files]
    usual, wanted = parts[0].draws, load_study(files[0], overrides, draws=draws).draws
    return {
        folder / part.name: replace(part, draws=math.ceil(part.draws * wanted / usual))
        for part in parts
    }
