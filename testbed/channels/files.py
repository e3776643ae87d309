"""Channel files: a table of links, or the arrays f, g and d."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from controller.beamforming import Channels
from controller.beamforming.arguments import positive_number
from testbed.channels.arrays import from_arrays
from testbed.channels.containers import load_hdf5, load_mat, load_npz
from testbed.channels.links import from_links
from testbed.channels.named import MAX_FILE_BYTES, NamedChannels, NamedSeries
from testbed.channels.sheet import LineError
from testbed.channels.table import Link, read_links
from testbed.errors import InputError

log = logging.getLogger(__name__)

_ARRAY_LOADERS = {".npz": load_npz, ".mat": load_mat, ".h5": load_hdf5, ".hdf5": load_hdf5}
_SAVEZ = "numpy.savez(path, f=f, g=g, d=d)"
_OTHER_FORMATS = {  # by suffix
    r"\.(xls[xmb]?|ods|numbers)": "a workbook is not read. Save its sheet of links as CSV",
    r"\.(s\d+p|ts)": (
        "a Touchstone file is not read, since it does not say which port is which node. Load it "
        f"with scikit-rf, take f, g and d from S at your frequency, and save them with {_SAVEZ}"
    ),
    r"\.npy": f"an .npy file holds only one array. Save f, g and d together with {_SAVEZ}",
    r"\.(pkl|pickle)": f"a pickle can run code, and is not read. Save its arrays with {_SAVEZ}",
    r"\.(json|ya?ml|parquet)": "JSON, YAML and Parquet are not read. Save the links as CSV",
}


def read_channels(
    path: str | os.PathLike[str],
    *,
    relays: Sequence[str] | None = None,
    destinations: Sequence[str] | None = None,
    noise: float = 1.0,
) -> NamedChannels:
    """Read a CSV, .npz, .mat or HDF5 file. `noise` is every receiver's noise power.

    Given `relays` and `destinations`, the result has those nodes in that order, and any other in
    the file is an error. Otherwise the file says which there are. Raises `InputError`.
    A file with `t` or `delays` gives its links at time zero, in the middle of the band.
    """
    noise = positive_number("noise", noise)
    named = read_series(path, relays=relays, destinations=destinations)
    if named.series.seconds.size > 1:
        log.warning("%s: it has a time axis, and only the links at time zero are used", path)
    if named.series.delays_s.size > 1:
        log.warning("%s: it has delays, and only the middle of the band is used", path)
    links = named.series.at()
    channels = Channels(links.f, links.g, links.d, noise, noise)
    return NamedChannels(channels, named.relays, named.destinations)


def read_series(
    path: str | os.PathLike[str],
    *,
    relays: Sequence[str] | None = None,
    destinations: Sequence[str] | None = None,
) -> NamedSeries:
    """Read a file as `read_channels` does, with all its times and paths."""
    path = Path(path)
    with naming(path):
        content = read_content(path)
        if load := _ARRAY_LOADERS.get(path.suffix.lower()):
            named = from_arrays(load(content), relays, destinations)
        else:
            named = from_links(_links(content, path.suffix.lower()), relays, destinations)
    for note in named.notes:
        log.warning("%s: %s", path, note)
    return named


def _links(content: bytes, suffix: str) -> list[Link]:
    """A table is read under any name, as some programs save one as .xls."""
    try:
        return read_links(content)
    except InputError:
        for suffixes, advice in _OTHER_FORMATS.items():
            if re.fullmatch(suffixes, suffix):
                raise InputError(advice) from None
        raise


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file, and the line if there is one, before an error in reading it."""
    try:
        yield
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    if not content:
        raise InputError("the file is empty")
    return content
