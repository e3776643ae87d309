"""Channel files: a table of links, or the arrays f, g and d."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from controller.beamforming.arguments import positive_number
from testbed.channels.arrays import NOISES, from_arrays
from testbed.channels.containers import load_hdf5, load_mat, load_npz, load_touchstone
from testbed.channels.links import from_links, infer_roles
from testbed.channels.named import MAX_FILE_BYTES, ChannelFile
from testbed.channels.responses import Arrays, SignalBand
from testbed.channels.table import LinkRow, read_links
from testbed.errors import InputError, blaming

log = logging.getLogger(__name__)

_MIDDLE = SignalBand()
_ANY_NOISE = 1e30  # beside which no gain is too strong to be one
_SAVEZ = "numpy.savez(path, f=f, g=g, d=d)"
_OTHER_FORMATS = {  # by suffix
    r"\.(xls[xmb]?|ods|numbers)": "a workbook is not read. Save its sheet of links as CSV",
    r"\.npy": f"an .npy file holds only one array. Save f, g and d together with {_SAVEZ}",
    r"\.(pkl|pickle)": f"a pickle can run code, and is not read. Save its arrays with {_SAVEZ}",
    r"\.(json|ya?ml|parquet)": "JSON, YAML and Parquet are not read. Save the links as CSV",
}


def read_channels(
    path: str | os.PathLike[str],
    *,
    relays: Sequence[str] | None = None,
    destinations: Sequence[str] | None = None,
    noise: float | None = None,
    usual_noise: float = 1.0,
    band: SignalBand = _MIDDLE,
    over_time: bool = False,
) -> ChannelFile:
    """Read a CSV, .npz, .mat, HDF5 or Touchstone file, for its `channels`. Raises `InputError`.

    Every receiver's noise power is `noise`, or else what the file holds, or else `usual_noise`.
    Given `relays` and `destinations`, the result has those nodes in that order, and any other in
    the file is an error. Otherwise the file says which there are. A caller that uses the
    whole `series` gives the signal's `band`, and says if it follows the links `over_time`.
    """
    path = Path(path)
    level = positive_number("noise", usual_noise if noise is None else noise)
    with blaming(str(path)):
        if arrays := _arrays(path, None if relays is None else len(relays), noise is None):
            file = from_arrays(arrays, relays, destinations, level, band)
        else:
            file = from_links(_links(path, level), relays, destinations, level)
    notes = [*file.notes]
    if file.series.seconds.size > 1 and not over_time:
        notes.append("it has a time axis, and only the links at time zero are used")
    for note in notes:
        log.warning("%s: %s", path, note)
    return file


def nodes_in(
    path: Path, relays: Sequence[str] | None, destinations: Sequence[str] | None
) -> tuple[Sequence[str], Sequence[str]]:
    """Return the relays and the destinations that `read_channels` would, given those known."""
    with blaming(str(path)):
        if arrays := _arrays(path, None if relays is None else len(relays), with_noise=False):
            file = from_arrays(arrays, relays, destinations, _ANY_NOISE, _MIDDLE)
            return file.relays, file.destinations
        return infer_roles(_links(path, _ANY_NOISE), relays, destinations)


def _arrays(path: Path, relay_ports: int | None, with_noise: bool) -> Arrays:
    """Return the file's arrays, or none if its suffix is not that of a file of arrays."""
    match path.suffix.lower():
        case ".npz":
            arrays = load_npz(read_content(path))
        case ".mat":
            arrays = load_mat(read_content(path))
        case ".h5" | ".hdf5" | ".hdf":
            arrays = load_hdf5(read_content(path))
        case suffix if re.fullmatch(r"\.(s\d+p|ts)", suffix):
            arrays = load_touchstone(read_content(path), path.name, relay_ports)
        case _:
            arrays = {}
    return {name: array for name, array in arrays.items() if with_noise or name not in NOISES}


def _links(path: Path, noise: float) -> list[LinkRow]:
    """A table is read under any name, as some programs save one as .xls."""
    content = read_content(path)
    try:
        return read_links(content, noise)
    except InputError:
        for suffixes, advice in _OTHER_FORMATS.items():
            if re.fullmatch(suffixes, path.suffix.lower()):
                raise InputError(advice) from None
        raise


def read_content(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if not content:
        raise InputError("the file is empty")
    return content
