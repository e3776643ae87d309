"""Channel files: a table of links, or the arrays f, g and d."""

import os
from collections.abc import Sequence
from pathlib import Path

from controller.beamforming import Channels
from controller.beamforming.arguments import positive_number
from testbed.channels.arrays import from_arrays, load_mat, load_npz
from testbed.channels.links import from_links
from testbed.channels.named import MAX_FILE_BYTES, NamedChannels
from testbed.channels.table import LineError, read_links
from testbed.errors import InputError

_ARRAY_LOADERS = {".npz": load_npz, ".mat": load_mat}


def read_channels(
    path: str | os.PathLike[str],
    *,
    relays: Sequence[str] | None = None,
    destinations: Sequence[str] | None = None,
    noise: float = 1.0,
) -> NamedChannels:
    """Read a CSV, .npz or .mat file. `noise` is every receiver's noise power.

    Given `relays` and `destinations`, the result has those nodes in that order, and any other in
    the file is an error. Otherwise the file says which there are. Raises `InputError`.
    """
    path = Path(path)
    noise = positive_number("noise", noise)
    try:
        content = read_content(path)
        if load := _ARRAY_LOADERS.get(path.suffix.lower()):
            named = from_arrays(load(content), relays, destinations)
        else:
            named = from_links(read_links(content), relays, destinations)
    except LineError as error:
        raise InputError(f"{path}, line {error.line}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    channels = Channels(named.channels.f, named.channels.g, named.channels.d, noise, noise)
    return NamedChannels(channels, named.relays, named.destinations)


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
