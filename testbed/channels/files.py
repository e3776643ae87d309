"""Channel files: a table of links, or the arrays f, g and d."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from controller.beamforming.arguments import positive_number
from testbed.channels.arrays import NOISES, from_arrays
from testbed.channels.containers import load_hdf5, load_mat, load_npz, load_touchstone
from testbed.channels.links import from_links
from testbed.channels.named import MAX_FILE_BYTES, ChannelFile
from testbed.channels.responses import SignalBand
from testbed.channels.table import LinkRow, read_links
from testbed.errors import InputError, blaming

log = logging.getLogger(__name__)

_ARRAY_LOADERS = {".npz": load_npz, ".mat": load_mat, ".h5": load_hdf5, ".hdf5": load_hdf5}
_TOUCHSTONE = r"\.(s\d+p|ts)"
_MIDDLE = SignalBand()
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
        content = read_content(path)
        if load := _ARRAY_LOADERS.get(path.suffix.lower()):
            unused = () if noise is None else NOISES
            arrays = {name: array for name, array in load(content).items() if name not in unused}
            file = from_arrays(arrays, relays, destinations, level, band)
        elif re.fullmatch(_TOUCHSTONE, path.suffix.lower()):
            count = None if relays is None else len(relays)
            ports = load_touchstone(content, path.name, count)
            file = from_arrays(ports, relays, destinations, level, band)
        else:
            links = _links(content, path.suffix.lower(), level)
            file = from_links(links, relays, destinations, level)
    notes = [*file.notes]
    if file.series.seconds.size > 1 and not over_time:
        notes.append("it has a time axis, and only the links at time zero are used")
    if file.series.delays_s.size > 1 and not band.width_hz:
        notes.append("it has delays, and only the middle of the band is used")
    for note in notes:
        log.warning("%s: %s", path, note)
    return file


def _links(content: bytes, suffix: str, noise: float) -> list[LinkRow]:
    """A table is read under any name, as some programs save one as .xls."""
    try:
        return read_links(content, noise)
    except InputError:
        for suffixes, advice in _OTHER_FORMATS.items():
            if re.fullmatch(suffixes, suffix):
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
