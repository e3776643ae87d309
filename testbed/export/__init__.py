"""Runs as CSV, NPZ or MAT files. See docs/record.md."""

import logging
from collections.abc import Sequence
from pathlib import Path

from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.analysis.selection import select_runs
from testbed.errors import InputError
from testbed.export.arrays import export_arrays
from testbed.export.sheets import export_csv

log = logging.getLogger(__name__)

_FORMATS = {".csv": export_csv, ".npz": export_arrays, ".mat": export_arrays}


def export_runs(paths: Sequence[Path], to: Path, criteria: Criteria = AS_STORED) -> list[Path]:
    """Write the format that `to` ends in, and return the files. Only exports are written over."""
    if (export := _FORMATS.get(to.suffix.lower())) is None:
        raise InputError(f"--to: {to} must end in one of {', '.join(_FORMATS)}")
    runs = select_runs(paths, criteria)
    if older := [each.name for each in runs if each.run.only_predicted]:
        log.warning("%s: an older record has only predicted channels", ", ".join(older))
    return export(runs, to)
