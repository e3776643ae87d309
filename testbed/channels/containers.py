"""Taking the links, their axes and their noise out of an .npz, MAT, HDF5 or Touchstone file."""

import io
import math
import posixpath
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.channels.arrays import AXES, NOISES
from testbed.channels.isolation import isolated
from testbed.channels.named import MAX_FILE_BYTES
from testbed.channels.responses import FORMS, Arrays
from testbed.errors import InputError
from testbed.text import decoded

_NEEDED = {"f": "source to relay", "g": "relay to destination"}
_ATTRIBUTES = "tap_rate", *NOISES  # which HDF5 may also hold as attributes of the links' group
_BYTES_PER_LINK = np.dtype(np.complex128).itemsize


def load_npz(content: bytes) -> Arrays:
    with _reading("an .npz file of numeric arrays", "numpy.savez(path, f=f, g=g, d=d)"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sizes = {m.filename.removesuffix(".npy"): m.file_size for m in archive.infolist()}
        stored = _stored_names(sizes)
        _check_unpacked(sum(sizes[name] for name in stored.values()))
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            found = {}
            for symbol, name in stored.items():
                with suppress(ValueError) if symbol in AXES else nullcontext():  # if it is pickled
                    found[symbol] = arrays[name]
        return _numeric(found)


def load_mat(content: bytes) -> Arrays:
    from scipy.io import loadmat, matlab, whosmat

    def read() -> Arrays:
        listed = whosmat(io.BytesIO(content))
        shapes = {name: shape for name, shape, _ in listed}
        if _holds_links(shapes):
            wanted = list(_stored_names(shapes).values())
            _check_links(shapes[name] for name in wanted)
        else:
            wanted = [name for name, _, kind in listed if kind == "struct"]
        loaded = loadmat(io.BytesIO(content), variable_names=wanted, simplify_cells=True)
        found = dict.fromkeys(shapes) | dict(_fields({name: loaded[name] for name in wanted}))
        chosen = {symbol: found[name] for symbol, name in _stored_names(found).items()}
        _check_links(getattr(array, "shape", ()) for array in chosen.values())
        return _numeric({symbol: _dense(array) for symbol, array in chosen.items()})

    with _reading("a MAT file", "save('channels.mat', 'f', 'g', 'd', '-v7')"):
        is_hdf5 = matlab.matfile_version(io.BytesIO(content))[0] == 2
        return load_hdf5(content) if is_hdf5 else isolated(read)


def load_hdf5(content: bytes) -> Arrays:
    import h5py

    def read() -> Arrays:
        with h5py.File(io.BytesIO(content)) as file:
            names: list[str] = []
            file.visit(names.append)
            stored = _stored_names(name for name in names if not name.startswith("#"))
            chosen = {symbol: file[name] for symbol, name in stored.items()}
            _check_links(getattr(item, "shape", ()) for item in chosen.values())
            attributes = file[posixpath.dirname(stored["f"]) or "/"].attrs
            found = {name: attributes[name] for name in _ATTRIBUTES if name in attributes}
            return _numeric(found | {name: _values(name, item) for name, item in chosen.items()})

    with _reading("an HDF5 file", "h5py, as the datasets f, g and d"):
        return isolated(read)


def load_touchstone(content: bytes, name: str, relays: int | None) -> Arrays:
    """The file's ports are the source, the relays and the destinations, in that order."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError("a Touchstone file needs scikit-rf: pip install scikit-rf") from None
    if relays is None:
        advice = "Give --relays, network.relays in a config, or relays in a study"
        raise InputError(f"it does not say how many ports are relays. {advice}")
    text = io.StringIO(decoded(content), newline=None)
    text.name = name  # whose suffix gives the number of ports
    with _reading("a Touchstone file", "a suffix that gives its number of ports, such as .s4p"):
        frequencies, s = Touchstone(text).get_sparameter_arrays()
    if not frequencies.size or s.shape[1] < relays + 2:
        raise InputError(
            f"a source, {relays} relays and a destination need {relays + 2} ports with data"
        )
    into = s.transpose(1, 2, 0)  # to a port, from a port, by frequency
    middle, last = slice(1, relays + 1), slice(relays + 1, None)
    return {
        "f": into[middle, 0],
        "g": into[last, middle],
        "d": into[last, 0],
        "frequencies": frequencies,
    }


@contextmanager
def _reading(kind: str, how_to_save: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # on a damaged file, these parsers raise nearly every kind
        raise InputError(f"not {kind} ({error}). Save it with {how_to_save}") from None


def _stored_names(names: Iterable[str]) -> dict[str, str]:
    """Return each array's path in the file. They lie at the top, or in one struct or group."""
    paths, groups = list(names), defaultdict[str, set[str]](set)
    for group, name in map(posixpath.split, paths):
        groups[group].add(name)
    if not (holding := sorted(group for group in groups if _holds_links(groups[group]))):
        found = ", ".join(paths[:10]) or "nothing"
        needed = " and ".join(f"{symbol} ({meaning})" for symbol, meaning in _NEEDED.items())
        raise InputError(f"it needs the arrays {needed}, side by side. The file holds {found}")
    if len(holding) > 1 and "" not in holding:  # which is the top
        raise InputError(f"{holding[0]} and {holding[1]} both hold f and g. Save only one of them")
    held = groups[holding[0]]
    for symbol in (symbol for symbol in "fgd" if {symbol, symbol.upper()} <= held):
        problem = "either could be the links. Save only the one that is"
        raise InputError(f"it holds both {symbol.upper()} and {symbol}, and {problem}")
    wanted = (name for name in (*"fgdFGD", *AXES, *NOISES, *FORMS) if name in held)
    return {name.lower(): posixpath.join(holding[0], name) for name in wanted}


def _holds_links(names: Iterable[str]) -> bool:
    return {name.lower() for name in names} >= _NEEDED.keys()


def _fields(struct: Mapping[str, Any], group: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        yield group + name, value
        if isinstance(value, dict):
            yield from _fields(value, f"{group}{name}/")


def _dense(array: Any) -> Any:
    if not hasattr(array, "tocsc"):
        return array
    array.tocsc().check_format(full_check=True)  # a damaged index would misplace a gain
    return array.toarray()


def _values(symbol: str, item: Any) -> Any:
    """Return an HDF5 dataset as an array. MATLAB stores its axes in reverse."""
    if "MATLAB_sparse" in item.attrs:
        raise InputError(f"{symbol} is sparse. Save full({symbol}), or save with -v7")
    kind = item.attrs.get("MATLAB_class")
    if not hasattr(item, "dtype") or kind == b"char" or item.external or item.is_virtual:
        return None
    values: Any = np.zeros(0) if item.attrs.get("MATLAB_empty") else np.asarray(item[()])
    if values.dtype.names in (("real", "imag"), ("re", "im")):
        real, imaginary = values.dtype.names
        values = values[real] + 1j * values[imaginary]
    return values.T if kind else values


def _numeric(found: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """Leave out what is empty or no axis, such as `d = []` or a `t` that holds a title."""
    arrays = {}
    for symbol, value in found.items():
        array = np.asarray(None if isinstance(value, list) else value)
        if array.dtype.kind not in "biufc":
            if symbol not in AXES:
                raise InputError(f"{symbol} must hold numbers, and hold them in this file")
        elif array.size or symbol in _NEEDED:
            arrays[symbol] = array
    return arrays


def _check_links(shapes: Iterable[tuple[int, ...]]) -> None:
    _check_unpacked(_BYTES_PER_LINK * sum(map(math.prod, shapes)))


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"the arrays unpack to more than the limit of {MAX_FILE_BYTES >> 20} MiB")
