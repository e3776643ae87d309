"""`testbed study paper`: the results of Schad, Law and Pesavento, as the studies in this folder."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from testbed.studies.load import load_study
from testbed.studies.paper.report import write_report
from testbed.studies.plan import Study

__all__ = ["load_parts", "write_report"]

_PARTS = ("power", "destinations", "convergence", "rank", "runtime")


def load_parts(
    folder: Path, overrides: Iterable[str] = (), *, draws: int | None, seed: int | None
) -> dict[Path, Study]:
    """Return each part by its folder. The first has `draws`, and the others keep their share."""
    overrides, files = list(overrides), [Path(__file__).with_name(f"{p}.yaml") for p in _PARTS]
    parts = [load_study(file, overrides, seed=seed) for file in files]
    usual, wanted = parts[0].draws, load_study(files[0], overrides, draws=draws).draws
    return {
        folder / part.name: replace(part, draws=math.ceil(part.draws * wanted / usual))
        for part in parts
    }
