"""Channels saved as the arrays f, g and d, by numpy or MATLAB."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.channels.matlab import check_variable
from testbed.channels.named import MAX_FILE_BYTES
from testbed.errors import InputError

Arrays = Mapping[str, NDArray[Any]]

_MEANINGS = {
    "f": "source to relay",
    "g": "relay to destination",
    "d": "source to destination; zeros if there are no direct links",
}
_BYTES_PER_LINK = np.dtype(np.complex128).itemsize


def load_npz(content: bytes) -> Arrays:
    with _reading(".npz file of numeric arrays", "numpy.savez(path, f=f, g=g, d=d)"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sizes = {m.filename.removesuffix(".npy"): m.file_size for m in archive.infolist()}
        stored = _stored_names(sizes)
        _check_unpacked(sum(sizes[name] for name in stored.values()))
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return {symbol: np.asarray(arrays[name]) for symbol, name in stored.items()}


def load_mat(content: bytes) -> Arrays:
    import scipy.io

    with _reading("MAT file of version 7 or lower", "save('channels.mat', 'f', 'g', 'd', '-v7')"):
        found = {name: rest for name, *rest in scipy.io.whosmat(io.BytesIO(content))}
        stored = _stored_names(
            n for n in found if n not in ("t", "delays") or found[n][1] in ("double", "single")
        )
        for name in stored.values():
            if found[name][1] in ("cell", "struct", "object", "char"):
                raise InputError(f"{name} must hold numbers, but is a {found[name][1]} array")
        _check_unpacked(_BYTES_PER_LINK * sum(math.prod(found[n][0]) for n in stored.values()))
        if scipy.io.matlab.matfile_version(io.BytesIO(content))[0]:  # level 4 is read in Python
            for name, file in scipy.io.matlab.varmats_from_mat(io.BytesIO(content)):
                if name in stored.values():
                    check_variable(file.getvalue())
        arrays = scipy.io.loadmat(io.BytesIO(content), variable_names=list(stored.values()))
        return {symbol: _dense(arrays[name]) for symbol, name in stored.items()}


@contextmanager
def _reading(kind: str, how_to_save: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # on a damaged file, these parsers raise nearly every kind
        raise InputError(f"not a {kind} ({error}). Save it with {how_to_save}") from None


def _stored_names(names: Iterable[str]) -> dict[str, str]:
    """Return the names that f, g and d have in the file, where they may be capitals."""
    names = list(names)
    stored = {}
    for symbol, meaning in _MEANINGS.items():
        if symbol not in names and symbol.upper() not in names:
            found = ", ".join(names[:10]) or "nothing"
            raise InputError(f"there is no array {symbol} ({meaning}). The file holds {found}")
        stored[symbol] = symbol if symbol in names else symbol.upper()
    return stored | {name: name for name in ("t", "delays") if name in names}


def _check_unpacked(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"the arrays unpack to more than the limit of {MAX_FILE_BYTES >> 20} MiB")


def _dense(array: Any) -> NDArray[Any]:
    if isinstance(array, np.ndarray):
        return array
    sparse = array.tocsc()
    sparse.check_format(full_check=True)  # `toarray` would write wherever a damaged index points
    if (np.diff(sparse.indptr) < 0).any():  # scipy skips this check if the last one is 0
        raise ValueError("a sparse array is damaged")
    return np.asarray(sparse.toarray())
