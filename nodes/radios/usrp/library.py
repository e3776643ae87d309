"""Loading UHD, and saying what to install when it is missing or would crash."""

import ctypes
import importlib
import importlib.util
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from nodes.radios.base import RadioError

MultiUsrp: TypeAlias = Any
Streamer: TypeAlias = Any

UHD_ERRORS = (RuntimeError, LookupError, ValueError)
"""What the binding turns C++ exceptions into."""

CHECK_CABLE = "Check its power, and its USB or Ethernet cable."
RELIEVE_HOST = "Run `testbed doctor --host`, give this host less to do, or lower the sample rate."

_OLDEST = (4, 3)
_INSTALL = (
    "Install UHD 4.3 or later with its Python API: `conda env create -f environment.yml`, "
    "or your system's python3-uhd (see docs/lab.md)."
)


@cache
def load_uhd() -> Any:
    """Return the `uhd` module, or raise `RadioError` if this Python has none that works."""
    spec = importlib.util.find_spec("uhd")
    if spec is None or spec.origin is None:
        raise RadioError(f"UHD is not installed for {sys.executable}", _INSTALL)
    for extension in Path(spec.origin).parent.glob("libpyuhd*.so"):
        _check_numpy(extension)
    try:
        # By name, because the package may swallow this error and import as an empty shell.
        extension_module = importlib.import_module("uhd.libpyuhd")
        importlib.import_module("uhd.usrp")
    except ImportError as error:
        raise RadioError(f"UHD does not load in {sys.executable}: {error}", _INSTALL) from error
    check_version(_version_of(extension_module))
    return importlib.import_module("uhd")


def uhd_version() -> str:
    """Return the version of the loaded UHD."""
    return _version_of(load_uhd().libpyuhd)


def images_folder() -> Path | None:
    """Return the folder in which UHD looks for firmware and FPGA images, if it has one."""
    folder = load_uhd().get_images_dir("")
    return Path(folder) if folder else None


def check_version(version: str) -> None:
    """Raise `RadioError` if a UHD of this version is too old."""
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < _OLDEST:
        raise RadioError(f"UHD {version} is too old", _INSTALL)


def uhd_says(error: Exception) -> str:
    """Return the text of one of `UHD_ERRORS` on one line, without its C++ class names."""
    return re.sub(r"^(\w+Error: )+", "", " ".join(str(error).split())).rstrip(".")


def _version_of(extension_module: Any) -> str:
    if hasattr(extension_module, "get_version_string"):
        return str(extension_module.get_version_string())
    # Older bindings do not tell, but the C API of the library behind them does.
    library = ctypes.CDLL(extension_module.__file__)
    if not hasattr(library, "uhd_get_version_string"):
        raise RadioError("this build of UHD does not tell its version", _INSTALL)
    text = ctypes.create_string_buffer(128)
    library.uhd_get_version_string(text, ctypes.c_size_t(len(text)))
    return text.value.decode()


def _check_numpy(extension: Path) -> None:
    """Refuse a binding built for numpy 1 under numpy 2: it imports, then crashes in `send`.

    A binding names the module that it takes numpy's C API from, and numpy 2 renamed that module.
    """
    if np.__version__.startswith("1."):
        return
    code = extension.read_bytes()
    if b"numpy.core._multiarray_umath" in code and b"numpy._core._multiarray_umath" not in code:
        raise RadioError(
            f"the UHD in {extension.parent} was built for numpy 1, and would crash with numpy "
            f"{np.__version__}",
            "Run this node with numpy 1 (`pip install 'numpy<2'`), "
            "or use conda-forge's UHD: `conda env create -f environment.yml`.",
        )
